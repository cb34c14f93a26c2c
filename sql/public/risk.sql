-- One row per scenario and order up to 3: the known sets' risk, and bounds that allow for the sets not yet found.
CREATE VIEW risk AS
WITH sums AS (
    SELECT
        case_id,
        scenario_id,
        k,
        count(*) AS with_probability,
        sum(probability * lost_mw) AS sum_mw,
        avg(probability * lost_mw) FILTER (times_found > 0) AS mean_mw
    FROM set_probabilities
    SEMI JOIN scenarios USING (case_id, scenario_id, inputs_digest)
    JOIN found_sets USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id, k
),
orders AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        rho0,
        length_km,
        k,
        known,
        exact,
        chao,
        bounds_crossed,
        mean_mw,
        exact IS NOT NULL OR known > 0 OR has_trials IS NOT NULL AS is_searched,
        CASE WHEN is_searched AND coalesce(with_probability, 0) = known THEN coalesce(sum_mw, 0) END AS known_risk_mw,
        CASE k WHEN 3 THEN rcp ELSE chao_high END AS most
    FROM scenarios
    JOIN set_sizes USING (case_id)
    LEFT JOIN sums USING (case_id, scenario_id, k)
    LEFT JOIN (SELECT DISTINCT case_id, true AS has_trials FROM trials) AS sampled USING (case_id)
    WHERE k <= 3
),
bounds AS (
    SELECT
        *,
        known_risk_mw + CASE WHEN exact IS NULL AND chao > known THEN (chao - known) * mean_mw ELSE 0 END AS low_mw,
        known_risk_mw + CASE WHEN exact IS NOT NULL OR most <= known THEN 0 ELSE (most - known) * mean_mw END AS high_mw
    FROM orders
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    k,
    within_load(known_risk_mw, load_mw) AS known_risk_mw,
    within_load(low_mw, load_mw) AS risk_low_mw,
    within_load(high_mw, load_mw) AS risk_high_mw,
    CASE
        WHEN exact IS NOT NULL THEN 'exact'
        WHEN chao IS NOT NULL THEN 'heuristic bound'
        WHEN is_searched THEN 'known sets only'
        ELSE 'not searched'
    END AS basis,
    exact IS NULL AND bounds_crossed AS bounds_crossed
FROM bounds
JOIN cases USING (case_id)
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario, k;
