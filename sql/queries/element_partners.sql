-- For the $elements elements that are out in most of an assessment's losses: the others that are out with each, and in
-- what share of its losses. With no assessment, the scenario's known sets stand for the losses. A hazard takes many
-- elements out anyway, so partners rank by how far that share passes their own chance of failing.
WITH states AS (
    SELECT standing_ids || element_ids AS out_ids, share AS size
    FROM drawn_losses
    WHERE case_id = $case_id AND sampling_id = $sampling_id
    QUALIFY row_number() OVER (ORDER BY share DESC, hour, out_ids) <= $states
    UNION ALL
    SELECT element_ids, risk_mw
    FROM set_risk
    WHERE case_id = $case_id AND scenario_id = $scenario_id AND risk_mw > 0 AND $sampling_id IS NULL
),
members AS (
    SELECT unnest(out_ids) AS element_id, out_ids, size FROM states
),
leading_elements AS (
    SELECT element_id, sum(size) AS whole FROM members GROUP BY element_id ORDER BY whole DESC, element_id LIMIT $elements
),
pairs AS (
    SELECT element_id, partner_id, sum(size) / whole AS share
    FROM (SELECT element_id, whole, size, unnest(out_ids) AS partner_id FROM members JOIN leading_elements USING (element_id)) AS together
    WHERE partner_id <> element_id
    GROUP BY element_id, partner_id, whole
),
chances AS (
    SELECT element_id AS partner_id, outage_probability FROM hazard_exposure WHERE case_id = $case_id AND scenario_id = $scenario_id
)
SELECT element_id, partner_id, share, round(share - coalesce(outage_probability, 0), 9) AS excess
FROM pairs
LEFT JOIN chances USING (partner_id)
WHERE excess > 0
QUALIFY row_number() OVER (PARTITION BY element_id ORDER BY excess DESC, partner_id) <= $most
ORDER BY element_id, excess DESC, partner_id;
