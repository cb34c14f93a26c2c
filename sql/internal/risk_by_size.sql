-- One row per scenario, order and band of blackout size. A band is a fortieth of the case's load.
CREATE VIEW risk_by_size AS
WITH banded AS (
    SELECT set_risk.*, load_mw / 40 AS width_mw, least(floor(lost_mw / width_mw), 39) AS band
    FROM set_risk
    JOIN cases USING (case_id)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    k,
    band * width_mw AS from_mw,
    (band + 1) * width_mw AS to_mw,
    count(*) AS sets,
    CASE WHEN count(risk_mw) = count(*) THEN sum(risk_mw) END AS risk_mw
FROM banded
GROUP BY case_id, scenario_id, scenario, rho0, length_km, k, band, width_mw;
