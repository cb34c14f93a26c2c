-- One row per scenario, profile and changed assumption: what the change multiplies risk_mw by, from paired draws.
CREATE VIEW sensitivities AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    assumption,
    change,
    factor,
    ratio,
    low,
    high,
    top_ten_kept,
    note,
    sensitivity_ratios.draws
FROM sensitivity_ratios
JOIN samplings USING (case_id, scenario_id, inputs_digest, profile_digest)
ORDER BY case_id, scenario, profile NULLS FIRST, position;
