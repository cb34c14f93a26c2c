-- One row per what-if case, scenario, profile and response: its figures beside its parent's, from paired draws.
CREATE VIEW assessed_changes AS
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    profile,
    COLUMNS('^(assessed|change|energy)_'),
    cut_off_mw,
    shed_mw,
    draws,
    note,
    operators,
    COLUMNS('^(customer_hours|critical)_')
FROM case_pairs
JOIN (SELECT case_id, parent_id, name, shed_mw FROM cases) AS own USING (case_id)
JOIN cut_off_load USING (case_id)
QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile, operators)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC;
