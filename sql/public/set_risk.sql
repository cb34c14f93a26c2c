-- One row per scenario and malignancy of up to three elements.
CREATE VIEW set_risk AS
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    malignancy_id,
    k,
    branch_ids,
    lost_mw,
    probability,
    probability * lost_mw AS risk_mw,
    coalesce(element_ids, branch_ids) AS element_ids
FROM known_sets
JOIN scenarios USING (case_id)
LEFT JOIN set_probabilities USING (case_id, scenario_id, inputs_digest, malignancy_id)
WHERE k <= 3;
