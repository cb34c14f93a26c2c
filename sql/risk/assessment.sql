-- One row per scenario, profile and quantity: how often, how large and how costly blackouts are. The 95% interval
-- covers sampling error only. Under a hazard, the figures that are not yearly are conditional on the event.
CREATE VIEW assessment AS
WITH settings AS (
    SELECT
        *,
        coalesce(profile, '') AS profile_name,
        coalesce(restoration_hours, 8) AS hours
    FROM samplings
    LEFT JOIN assessment_settings USING (case_id, scenario_id, inputs_digest, profile_digest)
    WHERE estimator > 1
),
figures AS (
    SELECT case_id, scenario_id, coalesce(profile, '') AS profile_name, quantity AS source, value, low, high FROM state_figures
),
quantities (position, quantity, source, unit) AS (
    VALUES
        (1, 'blackouts_per_year', 'blackouts_per_year', 'blackouts a year'),
        (2, 'energy_mwh_per_year', 'lost_mw_per_year', 'MWh a year'),
        (3, 'cost_per_year', 'lost_mw_per_year', 'currency a year'),
        (4, 'blackout_probability', 'blackout_probability', 'probability'),
        (5, 'risk_mw', 'risk_mw', 'MW'),
        (6, 'mean_lost_mw', 'mean_lost_mw', 'MW')
),
scaled AS (
    SELECT
        *,
        CASE quantity WHEN 'energy_mwh_per_year' THEN hours WHEN 'cost_per_year' THEN hours * value_of_lost_load ELSE 1 END AS scale
    FROM figures
    JOIN quantities USING (source)
    JOIN settings USING (case_id, scenario_id, profile_name)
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
    CASE WHEN value > 0 THEN 'unbiased estimate' ELSE 'upper bound' END || caveat AS basis
FROM scaled
WHERE scale IS NOT NULL
ORDER BY case_id, scenario, profile NULLS FIRST, position;
