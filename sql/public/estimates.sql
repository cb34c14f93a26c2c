-- One row per quantity and scenario that is known exactly or has an unbiased estimate, with its 95% interval.
CREATE VIEW estimates AS
WITH orders AS (
    SELECT case_id, scenario_id, k, known_risk_mw, basis FROM risk
),
exact_triples AS (
    SELECT case_id, 'n3_count' AS quantity, NULL::BIGINT AS scenario_id, exact::DOUBLE AS value
    FROM set_sizes
    WHERE k = 3 AND exact IS NOT NULL
    UNION ALL
    SELECT case_id, 'n3_risk_mw', scenario_id, known_risk_mw FROM orders WHERE k = 3 AND basis = 'exact'
),
triples AS (
    SELECT case_id, quantity, scenario_id, value, value AS low, value AS high, 0 AS draws, 'exact' AS basis
    FROM exact_triples
    UNION ALL
    SELECT case_id, quantity, scenario_id, value, low, high, draws, 'unbiased estimate'
    FROM triple_estimates
    ANTI JOIN exact_triples USING (case_id)
),
lower_orders AS (
    SELECT case_id, scenario_id, sum(known_risk_mw) AS below_mw
    FROM orders
    WHERE k <= 2
    GROUP BY case_id, scenario_id
    HAVING bool_and(basis = 'exact' AND known_risk_mw IS NOT NULL)
),
quantities AS (
    SELECT * FROM triples
    UNION ALL
    SELECT case_id, 'total_risk_mw', scenario_id, below_mw + value, below_mw + low, below_mw + high, draws, basis
    FROM triples
    JOIN lower_orders USING (case_id, scenario_id)
    UNION ALL
    SELECT case_id, replace(quantity, 'risk', 'all_orders_risk'), scenario_id, value, low, high, draws, 'unbiased estimate' || caveat
    FROM figures
    JOIN assessed USING (case_id, sampling_id)
    WHERE profile IS NULL AND operators = 'none' AND quantity IN ('risk_mw', 'blackout_probability')
)
SELECT case_id, quantity, scenario_id, scenario, rho0, length_km, value, low, high, draws, basis
FROM quantities
LEFT JOIN scenarios USING (case_id, scenario_id)
ORDER BY case_id, quantity, rho0 NULLS LAST, length_km, scenario;
