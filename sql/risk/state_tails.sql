-- One row per scenario, profile, quantity and size, in 100 steps from the threshold to the load: how likely or how
-- frequent a blackout that large is. The first step has the interval of state_figures.
CREATE VIEW state_tails AS
WITH named AS (
    SELECT *, coalesce(profile, '') AS profile_name FROM samplings
),
states AS (
    SELECT *, coalesce(profile, '') AS profile_name FROM drawn_losses WHERE is_blackout
),
hits AS (
    SELECT
        case_id,
        scenario_id,
        profile_name,
        seed,
        block,
        field,
        unnest(['blackout_probability', 'blackouts_per_year']) AS quantity,
        unnest([1, states.entries_per_year]) * states.weight / states.draws AS term,
        greatest(floor(100 * (lost_mw - threshold_mw) / greatest(peak_load_mw - threshold_mw, 1e-9)), 0)::BIGINT AS last_step
    FROM states
    JOIN named USING (case_id, scenario_id, profile_name)
),
-- A field's term grows as the size falls. Each hit adds the growth in that term's square.
increments AS (
    SELECT
        *,
        sum(term) OVER (
            PARTITION BY case_id, scenario_id, profile_name, quantity, seed, block, field
            ORDER BY last_step DESC, term
            ROWS UNBOUNDED PRECEDING
        ) AS running
    FROM hits
    WHERE term > 0
),
bins AS (
    SELECT
        case_id,
        scenario_id,
        profile_name,
        quantity,
        last_step,
        sum(term) AS total,
        sum(term * (2 * running - term)) AS squares,
        max(running) AS heaviest
    FROM increments
    GROUP BY case_id, scenario_id, profile_name, quantity, last_step
),
tails AS (
    SELECT case_id, scenario_id, profile_name, quantity, step, sum(total) AS mean, sum(squares) AS squares, max(heaviest) AS heaviest
    FROM bins
    JOIN range(101) AS steps (step) ON step <= last_step
    GROUP BY case_id, scenario_id, profile_name, quantity, step
),
moments AS (
    SELECT
        *,
        sum_variance(mean, squares, fields) AS variance,
        max(mean) FILTER (quantity = 'blackout_probability') OVER (PARTITION BY case_id, scenario_id, profile) AS chance,
        greatest(heaviest, weight * mean / chance / draws) AS allowance,
        CASE WHEN quantity = 'blackout_probability' THEN 1 WHEN is_hazard THEN entries_per_year ELSE 'infinity'::DOUBLE END AS most
    FROM tails
    JOIN named USING (case_id, scenario_id, profile_name)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    quantity,
    threshold_mw + step * (peak_load_mw - threshold_mw) / 100 AS lost_mw,
    least(mean, most) AS value,
    least(gamma_quantile(mean, variance, -1.959964), most) AS low,
    least(gamma_top(mean, variance, allowance), most) AS high
FROM moments;
