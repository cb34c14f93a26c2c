-- One row per scenario, profile and expectation over outage states, with its 95% interval.
CREATE VIEW state_figures AS
WITH field_terms AS (
    SELECT
        case_id,
        scenario_id,
        profile,
        unnest(['blackout_probability', 'risk_mw', 'mean_lost_mw', 'blackouts_per_year', 'lost_mw_per_year']) AS quantity,
        unnest([
            sum(weight) FILTER (is_blackout),
            sum(weight * lost_mw) FILTER (is_blackout),
            sum(weight * lost_mw),
            sum(weight * entries_per_year),
            sum(weight * lost_mw * entries_per_year)
        ]) / any_value(draws) AS term
    FROM drawn_losses
    GROUP BY case_id, scenario_id, profile, seed, block, field
),
sums AS (
    SELECT
        case_id,
        scenario_id,
        coalesce(profile, '') AS profile_name,
        quantity,
        sum(term) AS total,
        sum(term * term) AS squares,
        max(term) AS heaviest
    FROM field_terms
    GROUP BY case_id, scenario_id, profile, quantity
),
wanted AS (
    SELECT
        *,
        coalesce(profile, '') AS profile_name,
        unnest(['blackout_probability', 'risk_mw', 'mean_lost_mw', 'blackouts_per_year', 'lost_mw_per_year']) AS quantity,
        unnest([
            1, peak_load_mw, CASE WHEN is_hazard THEN peak_load_mw END, entries_per_year, peak_load_mw * entries_per_year
        ]) AS largest
    FROM samplings
),
-- The top allows for one more hit: the heaviest so far, or a typical one in a state that no search has ruled on.
moments AS (
    SELECT
        case_id,
        scenario_id,
        profile,
        quantity,
        draws,
        coalesce(total, 0) AS mean,
        coalesce(sum_variance(total, squares, fields), 0) AS variance,
        max(total) FILTER (quantity = 'blackout_probability') OVER sampling AS chance,
        CASE WHEN quantity = 'mean_lost_mw' THEN max(total) FILTER (quantity = 'risk_mw') OVER sampling ELSE total END
            / chance AS typical,
        greatest(heaviest, weight * coalesce(typical, largest) / draws) AS allowance,
        CASE WHEN is_hazard OR quantity NOT LIKE '%per_year' THEN largest ELSE 'infinity'::DOUBLE END AS most
    FROM wanted
    LEFT JOIN sums USING (case_id, scenario_id, profile_name, quantity)
    WHERE largest IS NOT NULL
    WINDOW sampling AS (PARTITION BY case_id, scenario_id, profile)
)
SELECT
    case_id,
    scenario_id,
    profile,
    quantity,
    least(mean, most) AS value,
    least(gamma_quantile(mean, variance, -1.959964), most) AS low,
    CASE WHEN allowance > 0 THEN least(gamma_top(mean, variance, allowance), most) END AS high,
    draws
FROM moments;
