-- One row per drawn state that is stored: the blackouts, and under a hazard the smaller losses too.
-- The expectation of anything that is 0 for all other states is sum(weight * it) / draws.
CREATE VIEW drawn_losses AS
WITH states AS (
    SELECT *, true AS is_blackout FROM state_hits
    UNION ALL BY NAME
    SELECT *, false AS is_blackout FROM state_losses
)
SELECT
    case_id,
    scenario_id,
    profile,
    profile_digest,
    seed,
    block,
    field,
    draw,
    hour,
    event,
    element_ids,
    lost_mw,
    is_blackout,
    states.entries_per_year,
    states.weight,
    draws
FROM states
JOIN samplings USING (case_id, scenario_id, inputs_digest, profile_digest, estimator);
