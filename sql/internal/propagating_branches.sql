-- One row per scenario and branch that carries a blackout onward: the risk of the stored cascades in which it trips.
CREATE VIEW propagating_branches AS
WITH sums AS (
    SELECT
        case_id,
        scenario_id,
        branch_id,
        count(*) AS sets,
        count(risk_mw) = count(*) AS has_probabilities,
        sum(risk_mw) AS sum_mw,
        sum(risk_mw * (step = 1)::INTEGER) AS first_mw
    FROM cascade_trips
    JOIN set_risk USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id, branch_id
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    branch_id,
    label,
    sets,
    CASE WHEN has_probabilities THEN sum_mw END AS risk_mw,
    CASE WHEN has_probabilities THEN first_mw END AS first_risk_mw
FROM sums
JOIN scenarios USING (case_id, scenario_id)
JOIN branches USING (case_id, branch_id);
