-- One row per scenario, profile and changed assumption: what the change multiplies risk_mw and the energy by, from
-- paired draws. The row for no operators rests on two separate assessments.
CREATE VIEW sensitivities AS
WITH latest AS (
    SELECT * FROM paired WHERE purpose = 'sensitivity'
    QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile, operators)
),
sides AS (
    SELECT case_id, scenario_id, scenario, profile, profile_digest, operators, draws, quantity, value, high / value AS spread
    FROM figures
    JOIN assessed USING (case_id, sampling_id)
    WHERE quantity IN ('risk_mw', 'energy_mwh') AND value > 0
),
ratios AS (
    SELECT * FROM latest
    UNION ALL BY NAME
    SELECT
        own.* EXCLUDE (value, spread),
        1000 AS variant,
        'operators' AS label,
        'none' AS change,
        alone.value / own.value AS ratio,
        ratio / exp(sqrt(pow(ln(own.spread), 2) + pow(ln(alone.spread), 2))) AS ratio_low,
        ratio * ratio / ratio_low AS ratio_high
    FROM sides AS own
    JOIN sides AS alone USING (case_id, scenario_id, profile_digest, quantity)
    SEMI JOIN (SELECT * FROM latest WHERE operators <> 'none') AS asked USING (case_id, scenario_id, profile_digest)
    WHERE own.operators <> 'none' AND alone.operators = 'none'
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    label AS assumption,
    change,
    factor,
    max(ratio) FILTER (quantity = 'risk_mw') AS ratio,
    max(ratio_low) FILTER (quantity = 'risk_mw') AS low,
    max(ratio_high) FILTER (quantity = 'risk_mw') AS high,
    max(ratio) FILTER (quantity = 'energy_mwh') AS energy_ratio,
    max(ratio_low) FILTER (quantity = 'energy_mwh') AS energy_low,
    max(ratio_high) FILTER (quantity = 'energy_mwh') AS energy_high,
    top_ten_kept,
    note,
    max(draws) AS draws,
    operators
FROM ratios
GROUP BY case_id, scenario_id, scenario, profile, label, change, factor, top_ten_kept, note, operators, variant
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, variant;
