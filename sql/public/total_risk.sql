-- One row per scenario: risk summed over the orders up to 3, and the share of it that is N-3.
CREATE VIEW total_risk AS
WITH totals AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        rho0,
        length_km,
        CASE WHEN count(known_risk_mw) = count(*) FILTER (basis <> 'not searched') THEN within_load(sum(known_risk_mw), max(load_mw)) END AS known_mw,
        CASE WHEN count(risk_low_mw) = count(*) FILTER (basis <> 'not searched') THEN within_load(sum(risk_low_mw), max(load_mw)) END AS low_mw,
        CASE WHEN count(risk_high_mw) = count(*) THEN within_load(sum(risk_high_mw), max(load_mw)) END AS high_mw,
        max(risk_low_mw) FILTER (k = 3) AS n3_low_mw,
        max(risk_high_mw) FILTER (k = 3) AS n3_high_mw,
        max(basis) AS weakest_basis -- the labels sort from strongest to weakest
    FROM risk
    JOIN cases USING (case_id)
    GROUP BY case_id, scenario_id, scenario, rho0, length_km
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    known_mw AS known_risk_mw,
    low_mw AS risk_low_mw,
    high_mw AS risk_high_mw,
    low_mw / nullif(max(low_mw) FILTER (rho0 = 0) OVER (PARTITION BY case_id), 0) AS multiple,
    n3_low_mw / nullif(low_mw, 0) AS n3_share_low,
    n3_high_mw / nullif(high_mw, 0) AS n3_share_high,
    CASE WHEN known_mw IS NULL THEN weakest_basis ELSE least(weakest_basis, 'known sets only') END AS basis
FROM totals
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario;
