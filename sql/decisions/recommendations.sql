-- One row per recommended upgrade: the verified risk with it and all before it, beside the risk with none.
CREATE VIEW recommendations AS
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    step,
    edit,
    branch_id,
    label,
    amount,
    largest_k,
    risk_before_mw,
    risk_after_mw,
    change,
    basis
FROM upgrades
JOIN comparisons USING (case_id, scenario_id)
JOIN branches USING (case_id, branch_id)
ORDER BY parent_id, scenario, edit, amount, step;
