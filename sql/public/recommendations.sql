-- One row per step of a recommended plan, and scenario: the verified figures with it and all before it, beside those
-- with none, and what the step and the plan so far are worth at the study's present value of lost load.
CREATE VIEW recommendations AS
WITH steps AS (
    SELECT
        *,
        per_year IS NOT NULL AS is_yearly,
        -- What a yearly sum is worth today, as a multiple of itself.
        CASE WHEN discount_rate = 0 THEN life_years ELSE (1 - pow(1 + discount_rate, -life_years)) / discount_rate END AS annuity,
        cost + annuity * upkeep_per_year AS outlay,
        lag(so_far, 1, [0, 0, 0]) OVER (PARTITION BY parent_id, scenario_id, plan_name, operators ORDER BY step) AS earlier
    FROM plan_savings
    JOIN (SELECT case_id, parent_id, dispatch_cost FROM cases) AS stored USING (case_id)
),
-- Longer lives come first, so the plan's worth is a sum of its running benefits with weights of 0 or more.
totals AS (
    SELECT
        *,
        sum(cost) OVER running AS spent,
        sum(upkeep_per_year) OVER running AS upkeeps,
        sum(outlay) OVER running AS outlays,
        sum(annuity * (so_far[1] - earlier[1])) OVER running AS worth,
        sum(annuity * (so_far[2] - earlier[2])) OVER running AS worth_low,
        sum(annuity * (so_far[3] - earlier[3])) OVER running AS worth_high
    FROM steps
    WINDOW running AS (PARTITION BY parent_id, scenario_id, plan_name, operators ORDER BY step)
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
    coalesce(totals.label, element) AS label,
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
    COLUMNS('^(assessed|change|energy)_'),
    so_far[1] AS benefit_per_year,
    so_far[2] AS benefit_low,
    so_far[3] AS benefit_high,
    benefit_per_year / nullif(spent, 0) AS benefit_over_cost,
    dispatch_cost,
    shed_mw,
    operators,
    minimised,
    scenario_count,
    life_years,
    upkeep_per_year,
    discount_rate,
    own_mwh[1] AS saving_mwh,
    own_mwh[2] AS saving_low_mwh,
    own_mwh[3] AS saving_high_mwh,
    own[1] AS step_benefit_per_year,
    own[2] AS step_benefit_low,
    own[3] AS step_benefit_high,
    annuity * own[1] - outlay AS net_present_value,
    annuity * own[2] - outlay AS net_present_value_low,
    annuity * own[3] - outlay AS net_present_value_high,
    annuity * own[1] / nullif(outlay, 0) AS benefit_cost_ratio,
    annuity * own[2] / nullif(outlay, 0) AS benefit_cost_ratio_low,
    annuity * own[3] / nullif(outlay, 0) AS benefit_cost_ratio_high,
    payback(cost, own[1] - upkeep_per_year) AS payback_years,
    payback(cost, own[3] - upkeep_per_year) AS payback_years_low,
    payback(cost, own[2] - upkeep_per_year) AS payback_years_high,
    CASE WHEN is_yearly AND own_mwh[1] > 0 THEN outlay / annuity / own_mwh[1] END AS break_even_value,
    CASE WHEN is_yearly AND own_mwh[3] > 0 THEN outlay / annuity / own_mwh[3] END AS break_even_value_low,
    CASE WHEN is_yearly AND own_mwh[2] > 0 THEN outlay / annuity / own_mwh[2] END AS break_even_value_high,
    worth - outlays AS plan_net_present_value,
    worth_low - outlays AS plan_net_present_value_low,
    worth_high - outlays AS plan_net_present_value_high,
    worth / nullif(outlays, 0) AS plan_benefit_cost_ratio,
    worth_low / nullif(outlays, 0) AS plan_benefit_cost_ratio_low,
    worth_high / nullif(outlays, 0) AS plan_benefit_cost_ratio_high,
    payback(spent, so_far[1] - upkeeps) AS plan_payback_years,
    payback(spent, so_far[3] - upkeeps) AS plan_payback_years_low,
    payback(spent, so_far[2] - upkeeps) AS plan_payback_years_high,
    COLUMNS('^(customer_hours|critical)_')
FROM totals
JOIN (
    SELECT case_id, name, scenario_id, scenario, largest_k, risk_before_mw, risk_after_mw, change, basis, shed_mw FROM comparisons
) AS sums USING (case_id, scenario_id)
LEFT JOIN elements USING (case_id, element_id)
ORDER BY parent_id, scenario, plan_name, operators DESC, step;
