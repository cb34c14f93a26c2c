-- One row per what-if case and scenario: its risk beside its parent's, over the orders searched alike in both.
-- The two sides are always under one definition of the scenario.
CREATE VIEW comparisons AS
WITH orders AS (
    SELECT * FROM risk
),
sides AS (
    SELECT cases.case_id, false AS is_after, orders.* EXCLUDE (case_id)
    FROM cases
    JOIN orders ON orders.case_id = cases.parent_id
    WHERE kind = 'whatif'
    UNION ALL
    SELECT case_id, true AS is_after, orders.* EXCLUDE (case_id)
    FROM cases
    JOIN orders USING (case_id)
    WHERE kind = 'whatif'
),
depths AS (
    SELECT case_id, 2 + bool_and(is_comparable)::INTEGER AS largest_k, bool_or(is_comparable AND k = 2) AS is_comparable
    FROM comparable_orders
    GROUP BY case_id
),
totals AS (
    SELECT
        case_id,
        is_after,
        scenario_id,
        largest_k,
        CASE WHEN count(risk_low_mw) = count(*) THEN sum(risk_low_mw) END AS low_mw,
        CASE WHEN count(risk_high_mw) = count(*) THEN sum(risk_high_mw) END AS high_mw,
        max(known_risk_mw) FILTER (k = 2) AS n2_mw,
        max(basis) AS weakest_basis
    FROM sides
    JOIN depths USING (case_id)
    WHERE k <= largest_k
    GROUP BY case_id, is_after, scenario_id, largest_k
)
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    rho0,
    length_km,
    largest_k,
    within_load(earlier.low_mw, parent_mw) AS risk_before_mw,
    CASE WHEN is_comparable THEN within_load(later.low_mw, load_mw) + cut_off_mw END AS risk_after_mw,
    CASE -- a cut that rests on shedding load is no saving
        WHEN shed_mw = 0 OR risk_after_mw >= risk_before_mw THEN risk_after_mw / nullif(risk_before_mw, 0) - 1
    END AS change,
    within_load(earlier.high_mw, parent_mw) AS risk_before_high_mw,
    CASE WHEN is_comparable THEN within_load(later.high_mw, load_mw) + cut_off_mw END AS risk_after_high_mw,
    earlier.n2_mw AS n2_before_mw,
    CASE WHEN is_comparable THEN later.n2_mw END AS n2_after_mw,
    greatest(earlier.weakest_basis, later.weakest_basis) AS basis,
    cut_off_mw,
    shed_mw,
    assessed_before_mw,
    assessed_after_mw,
    assessed_low_mw,
    assessed_high_mw,
    assessed_change,
    change_low,
    change_high,
    operators
FROM (SELECT * FROM totals WHERE NOT is_after) AS earlier
JOIN (SELECT * FROM totals WHERE is_after) AS later USING (case_id, scenario_id, largest_k)
JOIN depths USING (case_id, largest_k)
JOIN scenarios USING (case_id, scenario_id)
JOIN cases USING (case_id)
JOIN (SELECT case_id AS parent_id, load_mw AS parent_mw FROM cases) AS parents USING (parent_id)
JOIN cut_off_load USING (case_id)
LEFT JOIN (
    SELECT case_id, scenario_id, operators, COLUMNS('^(assessed|change)_')
    FROM case_pairs
    WHERE profile IS NULL
    QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id)
) AS latest USING (case_id, scenario_id)
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario;
