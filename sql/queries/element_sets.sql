-- For the $elements elements that start the most known risk in a scenario: the riskiest sets that each is in.
WITH members AS (
    SELECT unnest(element_ids) AS element_id, malignancy_id, element_ids, lost_mw, risk_mw
    FROM set_risk
    WHERE case_id = $case_id AND scenario_id = $scenario_id AND risk_mw IS DISTINCT FROM 0
),
ranked AS (
    SELECT element_id, count(*) AS sets, row_number() OVER (ORDER BY sum(risk_mw) DESC NULLS LAST, element_id) AS rank
    FROM members
    GROUP BY element_id
)
SELECT element_id, sets, malignancy_id, element_ids, lost_mw, risk_mw
FROM members
JOIN ranked USING (element_id)
WHERE rank <= $elements
QUALIFY row_number() OVER (PARTITION BY element_id ORDER BY risk_mw DESC NULLS LAST, malignancy_id) <= $most
ORDER BY element_id, risk_mw DESC NULLS LAST, malignancy_id;
