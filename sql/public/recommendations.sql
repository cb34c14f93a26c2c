-- One row per step of a recommended plan: the verified figures with it and all before it, beside those with none.
CREATE VIEW recommendations AS
WITH steps AS (
    SELECT
        plan_steps.*,
        dispatch_cost,
        sum(cost) OVER (PARTITION BY parent_id, scenario_id, plan_name, operators ORDER BY step) AS spent
    FROM plan_steps
    SEMI JOIN scenarios USING (case_id, scenario_id, inputs_digest)
    JOIN (SELECT case_id, parent_id, dispatch_cost FROM cases) AS own USING (case_id)
)
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    step,
    edit,
    CASE WHEN element_id > 0 THEN element_id END AS branch_id,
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
    COLUMNS('^(assessed|change|energy|benefit)_'),
    benefit_per_year / nullif(spent, 0) AS benefit_over_cost,
    dispatch_cost,
    shed_mw,
    operators
FROM steps
JOIN (
    SELECT case_id, parent_id, name, scenario_id, scenario, largest_k, risk_before_mw, risk_after_mw, change, basis, shed_mw
    FROM comparisons
) AS sums USING (case_id, scenario_id)
LEFT JOIN elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, sampling_id, COLUMNS('^(assessed|change|energy|benefit)_') FROM case_pairs) AS verified USING (case_id, sampling_id)
ORDER BY parent_id, scenario, plan_name, operators DESC, step;
