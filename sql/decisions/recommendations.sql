-- One row per step of a recommended plan: the verified risk with it and all before it, beside the risk with none.
CREATE VIEW recommendations AS
WITH steps AS (
    SELECT
        upgrades.*,
        coalesce(profile, '') AS profile_name,
        coalesce(restoration_hours, 8) * value_of_lost_load AS value_of_mw,
        dispatch_cost,
        sum(cost) OVER (PARTITION BY parent_id, scenario_id, plan_name ORDER BY step) AS spent
    FROM upgrades
    JOIN cases USING (case_id)
),
assessed AS (
    SELECT case_id, scenario_id, coalesce(profile, '') AS profile_name, COLUMNS('^(assessed|change)_')
    FROM assessed_changes
),
yearly AS (
    SELECT case_id, scenario_id, profile AS profile_name, before - after AS saving, saving_low, saving_high
    FROM paired_figures
    SEMI JOIN cases USING (case_id, inputs_digest)
    WHERE quantity = 'lost_mw_per_year'
)
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    step,
    edit,
    branch_id,
    element AS label,
    amount,
    largest_k,
    risk_before_mw,
    risk_after_mw,
    change,
    basis,
    plan_name,
    profile,
    element_id,
    cost,
    spent,
    budget,
    assessed.assessed_before_mw,
    assessed.assessed_after_mw,
    assessed.assessed_low_mw,
    assessed.assessed_high_mw,
    assessed.assessed_change,
    assessed.change_low,
    assessed.change_high,
    saving * value_of_mw AS benefit_per_year,
    saving_low * value_of_mw AS benefit_low,
    saving_high * value_of_mw AS benefit_high,
    benefit_per_year / nullif(spent, 0) AS benefit_over_cost,
    dispatch_cost,
    shed_mw
FROM steps
JOIN comparisons USING (case_id, scenario_id)
LEFT JOIN elements USING (case_id, element_id)
LEFT JOIN assessed USING (case_id, scenario_id, profile_name)
LEFT JOIN (SELECT * FROM yearly SEMI JOIN assessed USING (case_id, scenario_id, profile_name)) AS current_yearly
    USING (case_id, scenario_id, profile_name)
ORDER BY parent_id, scenario, plan_name, step;
