-- For the $elements elements that are out in most of an assessment's losses: the others that are out with each, and in
-- what share of its losses. With no assessment, the scenario's known sets stand for the losses.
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
-- A hazard takes out many elements that lose nothing. Only $suspect_ids count, if they are given.
members AS (
    SELECT unnest(out_ids) AS element_id, out_ids, size
    FROM (
        SELECT if($suspect_ids::INTEGER[] IS NULL, out_ids, list_intersect(out_ids, $suspect_ids::INTEGER[])) AS out_ids, size FROM states
    ) AS suspects
),
leading_elements AS (
    SELECT element_id, sum(size) AS whole, whole * whole / sum(size * size) AS effective_states
    FROM members
    GROUP BY element_id
    ORDER BY whole DESC, element_id
    LIMIT $elements
),
pairs AS (
    SELECT element_id, partner_id, effective_states, sum(size) / whole AS share
    FROM (SELECT *, unnest(out_ids) AS partner_id FROM members JOIN leading_elements USING (element_id)) AS together
    WHERE partner_id <> element_id
    GROUP BY element_id, partner_id, whole, effective_states
),
chances AS (
    SELECT element_id AS partner_id, outage_probability FROM hazard_exposure WHERE case_id = $case_id AND scenario_id = $scenario_id
),
-- Under a hazard, partners rank by how far the share passes their own chance of failing, less its standard error.
excesses AS (
    SELECT
        *,
        coalesce(outage_probability, 0) AS chance,
        round(share - chance - sqrt(chance * (1 - chance) / effective_states), 9) AS excess
    FROM pairs
    LEFT JOIN chances USING (partner_id)
)
SELECT element_id, partner_id, share
FROM excesses
WHERE excess > 0
QUALIFY row_number() OVER (PARTITION BY element_id ORDER BY excess DESC, partner_id) <= $most
ORDER BY element_id, share DESC, partner_id;
