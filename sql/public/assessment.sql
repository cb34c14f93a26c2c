-- One row per scenario, profile, response and quantity: how much load is lost, how often and at what cost. The 95%
-- interval covers sampling error only. A total is that of one event, or of the span of a profile shorter than a year.
CREATE VIEW assessment AS
WITH sums (rank, name, source, measure, needs_operators) AS (
    VALUES
        (1, 'blackouts', 'blackouts', 'blackouts', false),
        (2, 'energy_mwh', 'energy_mwh', 'MWh', false),
        (3, 'cost', 'energy_mwh', 'currency', false),
        (4, 'blackout_mwh', 'blackout_mwh', 'MWh', true),
        (5, 'interruption_mwh', 'interruption_mwh', 'MWh', true),
        (6, 'shortfall_mwh', 'shortfall_mwh', 'MWh', true),
        (7, 'shortfall_hours', 'shortfall_hours', 'hours', true),
        (3, 'cost', 'cost', 'currency', false),
        (8, 'customer_hours', 'customer_hours', 'customer hours', false),
        (9, 'critical_mwh', 'critical_mwh', 'MWh', false)
),
quantities (position, quantity, source, unit, period, needs_operators) AS (
    SELECT rank, name || '_per_year', source, measure || ' a year', 'year', needs_operators FROM sums
    UNION ALL
    SELECT 10 + rank, name, source, measure, 'total', needs_operators FROM sums
    UNION ALL
    VALUES
        (21, 'blackout_probability', 'blackout_probability', 'probability', 'hour', false),
        (22, 'risk_mw', 'risk_mw', 'MW', 'hour', false),
        (23, 'mean_lost_mw', 'mean_lost_mw', 'MW', 'event', false)
),
scaled AS (
    SELECT
        *,
        CASE
            WHEN period = 'year' THEN per_year
            WHEN period = 'hour' THEN 1
            WHEN is_hazard THEN CASE WHEN period = 'event' OR operators <> 'none' THEN 1 END
            WHEN period = 'total' AND span_hours < 8760 THEN span_hours / 8760
        END * CASE
            WHEN source <> 'energy_mwh' OR NOT starts_with(quantities.quantity, 'cost') THEN 1
            WHEN case_id NOT IN (SELECT case_id FROM customer_quantities WHERE quantity = 'cost') THEN value_of_lost_load
        END AS scale
    FROM assessed
    JOIN (SELECT * EXCLUDE (quantity), quantity AS source FROM figures) AS own USING (case_id, sampling_id)
    JOIN quantities USING (source)
    WHERE operators <> 'none' OR NOT needs_operators OR (source = 'shortfall_mwh' AND value > 0)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    quantity,
    unit,
    value * scale AS value,
    low * scale AS low,
    high * scale AS high,
    draws,
    CASE WHEN value > 0 THEN 'unbiased estimate' ELSE 'upper bound' END || caveat AS basis,
    operators
FROM scaled
WHERE scale IS NOT NULL AND (is_hazard OR per_year IS NOT NULL) -- format 1 drew for `estimates` alone
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, is_hazard AND period = 'year' AND operators <> 'none', position;
