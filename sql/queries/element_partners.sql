-- For each element in a scenario's known sets: the elements with which it shares the most risk.
WITH members AS (
    SELECT unnest(element_ids) AS element_id, element_ids, risk_mw
    FROM set_risk
    WHERE case_id = $case_id AND scenario_id = $scenario_id
),
pairs AS (
    SELECT element_id, partner_id, count(*) AS sets, CASE WHEN count(risk_mw) = count(*) THEN sum(risk_mw) END AS risk_mw
    FROM (SELECT element_id, unnest(element_ids) AS partner_id, risk_mw FROM members) AS together
    WHERE partner_id <> element_id
    GROUP BY element_id, partner_id
)
SELECT *
FROM pairs
QUALIFY row_number() OVER (PARTITION BY element_id ORDER BY risk_mw DESC NULLS LAST, partner_id) <= $most
ORDER BY element_id, risk_mw DESC NULLS LAST, partner_id;
