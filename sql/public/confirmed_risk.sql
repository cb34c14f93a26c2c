-- One row per scenario and other simulator: how much of the rechecked sets' risk that simulator confirms.
CREATE VIEW confirmed_risk AS
WITH verdicts AS (
    SELECT case_id, simulator, simulator_version, malignancy_id, other_lost_mw, verdict != 'no blackout' AS is_confirmed
    FROM disagreements
),
sums AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        simulator,
        simulator_version,
        count(*) AS sets,
        count(*) FILTER (is_confirmed) AS confirmed_sets,
        count(risk_mw) = count(*) AS is_complete,
        sum(risk_mw) AS own_mw,
        sum(risk_mw * is_confirmed::INTEGER) AS confirmed_mw,
        sum(probability * other_lost_mw * is_confirmed::INTEGER) AS other_mw
    FROM set_risk
    JOIN verdicts USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id, scenario, simulator, simulator_version
)
SELECT
    case_id,
    scenario_id,
    scenario,
    simulator,
    simulator_version,
    sets,
    CASE WHEN is_complete THEN own_mw END AS risk_mw,
    own_mw / nullif(known_risk_mw, 0) AS rechecked_share,
    confirmed_sets,
    CASE WHEN is_complete THEN confirmed_mw / nullif(own_mw, 0) END AS confirmed_share,
    CASE WHEN is_complete THEN other_mw END AS other_risk_mw
FROM sums
JOIN known_risk USING (case_id, scenario_id);
