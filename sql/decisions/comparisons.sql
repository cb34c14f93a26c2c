-- One row per what-if case and scenario: its risk beside its parent's, over the orders searched in both.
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
    SELECT case_id, CASE WHEN bool_or(k = 3 AND basis = 'known sets only') THEN 2 ELSE 3 END AS largest_k
    FROM sides
    GROUP BY case_id
),
totals AS (
    SELECT
        case_id,
        is_after,
        scenario,
        largest_k,
        CASE WHEN count(risk_low_mw) = count(*) THEN sum(risk_low_mw) END AS low_mw,
        CASE WHEN count(risk_high_mw) = count(*) THEN sum(risk_high_mw) END AS high_mw,
        max(known_risk_mw) FILTER (k = 2) AS n2_mw,
        max(basis) AS weakest_basis
    FROM sides
    JOIN depths USING (case_id)
    WHERE k <= largest_k
    GROUP BY case_id, is_after, scenario, largest_k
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
    earlier.low_mw AS risk_before_mw,
    later.low_mw AS risk_after_mw,
    later.low_mw / nullif(earlier.low_mw, 0) - 1 AS change,
    earlier.high_mw AS risk_before_high_mw,
    later.high_mw AS risk_after_high_mw,
    earlier.n2_mw AS n2_before_mw,
    later.n2_mw AS n2_after_mw,
    greatest(earlier.weakest_basis, later.weakest_basis) AS basis
FROM (SELECT * FROM totals WHERE NOT is_after) AS earlier
JOIN (SELECT * FROM totals WHERE is_after) AS later USING (case_id, scenario, largest_k)
JOIN scenarios USING (case_id, scenario)
JOIN cases USING (case_id)
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario;
