-- One row per scenario, profile and changed assumption: what the change multiplies risk_mw by, from paired draws.
CREATE VIEW sensitivities AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    label AS assumption,
    change,
    factor,
    ratio,
    ratio_low AS low,
    ratio_high AS high,
    top_ten_kept,
    note,
    draws,
    operators
FROM paired
WHERE purpose = 'sensitivity' AND quantity = 'risk_mw'
QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile, operators)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, variant;
