-- One row per scenario, profile, response and quantity: how much load is lost, how often and at what cost. The 95%
-- interval covers sampling error only. Under a hazard, the figures that are not yearly are those of one event.
CREATE VIEW assessment AS
WITH quantities (position, quantity, source, unit, period) AS (
    VALUES
        (1, 'blackouts_per_year', 'blackouts', 'blackouts a year', 'year'),
        (2, 'energy_mwh_per_year', 'energy_mwh', 'MWh a year', 'year'),
        (3, 'cost_per_year', 'energy_mwh', 'currency a year', 'year'),
        (4, 'shortfall_mwh_per_year', 'shortfall_mwh', 'MWh a year', 'year'),
        (5, 'blackout_probability', 'blackout_probability', 'probability', 'hour'),
        (6, 'risk_mw', 'risk_mw', 'MW', 'hour'),
        (7, 'mean_lost_mw', 'mean_lost_mw', 'MW', 'event')
),
scaled AS (
    SELECT
        *,
        CASE period WHEN 'year' THEN per_year WHEN 'hour' THEN 1 WHEN 'event' THEN nullif(is_hazard::INTEGER, 0) END
            * CASE WHEN starts_with(quantities.quantity, 'cost') THEN value_of_lost_load ELSE 1 END AS scale
    FROM assessed
    JOIN (SELECT * EXCLUDE (quantity), quantity AS source FROM figures) AS own USING (case_id, sampling_id)
    JOIN quantities USING (source)
    WHERE source <> 'shortfall_mwh' OR value > 0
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
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, position;
