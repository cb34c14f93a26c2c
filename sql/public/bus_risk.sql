-- One row per scenario and bus that loses load in the stored cascades.
CREATE VIEW bus_risk AS
WITH sums AS (
    SELECT
        case_id,
        scenario_id,
        bus_id,
        count(*) AS sets,
        CASE WHEN count(probability) = count(*) THEN sum(probability * cascade_losses.lost_mw) END AS risk_mw
    FROM cascade_losses
    JOIN set_risk USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id, bus_id
)
SELECT case_id, scenario_id, scenario, rho0, length_km, bus_id, name, sets, risk_mw
FROM sums
JOIN scenarios USING (case_id, scenario_id)
JOIN buses USING (case_id, bus_id);
