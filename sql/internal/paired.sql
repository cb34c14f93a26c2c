-- One row per pair of variants, week and quantity: the figure before and after, from the same draws. Week 0 is the
-- whole period. A what-if's figures are shares of its parent's, times the parent's assessed figure if there is one.
CREATE VIEW paired AS
WITH pairs AS (
    SELECT
        drawn_pairs.*,
        current_samplings.* EXCLUDE (case_id, scenario_id, inputs_digest, sampling_id),
        current_samplings.case_id AS drawn_case_id
    FROM drawn_pairs
    SEMI JOIN scenarios USING (case_id, scenario_id, inputs_digest)
    JOIN (SELECT case_id, parent_id FROM cases) AS own USING (case_id)
    JOIN current_samplings USING (sampling_id)
    WHERE current_samplings.case_id = CASE purpose WHEN 'compare' THEN parent_id ELSE drawn_pairs.case_id END
),
weekly AS (
    SELECT case_id, sampling_id, seed, block, unnest(CASE WHEN weeks > 0 THEN [0, block % weeks + 1] ELSE [0] END) AS week,
        drawn_blocks.fields, drawn_blocks.draws / current_samplings.draws AS share
    FROM drawn_blocks
    JOIN current_samplings USING (case_id, inputs_digest, sampling_id)
    WHERE purpose <> 'assess'
),
counts AS (
    SELECT case_id AS drawn_case_id, sampling_id, week, sum(fields) AS terms, sum(share ORDER BY share) AS share FROM weekly GROUP BY ALL
),
sides AS (
    SELECT
        pairs.case_id,
        sampling_id,
        pairs.variant,
        against,
        week,
        quantity,
        coalesce(sum(term) FILTER (side = pairs.variant), 0) AS later,
        coalesce(sum(term) FILTER (side = against), 0) AS earlier,
        coalesce(sum(term) FILTER (side = 0), 0) AS origin
    FROM (SELECT *, unnest(list_distinct([variant, against, 0])) AS side FROM pairs) AS pairs
    JOIN (
        SELECT case_id AS drawn_case_id, sampling_id, variant AS side, week, seed, block, field, quantity, term
        FROM (FROM group_terms WHERE quantity IN ('risk_mw', 'energy_mwh', 'blackout_mwh', 'harm_mw') UNION ALL BY NAME FROM customer_terms) AS every
        JOIN weekly USING (case_id, sampling_id, seed, block)
    ) AS terms USING (drawn_case_id, sampling_id, side, week)
    GROUP BY pairs.case_id, sampling_id, pairs.variant, against, week, quantity, seed, block, field
),
sums AS (
    SELECT
        case_id,
        sampling_id,
        variant,
        against,
        week,
        quantity,
        sum(earlier ORDER BY earlier, later, origin) AS earlier_sum,
        sum(later ORDER BY earlier, later, origin) AS later_sum,
        sum(earlier * earlier ORDER BY earlier, later, origin) AS earlier_squares,
        sum(later * later ORDER BY earlier, later, origin) AS later_squares,
        sum(earlier * later ORDER BY earlier, later, origin) AS products,
        sum(pow(earlier - later, 2) ORDER BY earlier, later, origin) AS gap_squares,
        sum(origin ORDER BY earlier, later, origin) AS origin_sum,
        sum(origin * origin ORDER BY earlier, later, origin) AS origin_squares,
        sum((earlier - later) * origin ORDER BY earlier, later, origin) AS gap_products,
        max(earlier) AS earlier_heaviest,
        max(later) AS later_heaviest
    FROM sides
    GROUP BY ALL
),
baselines AS (
    SELECT case_id AS drawn_case_id, scenario_id, profile_digest, operators, 'compare' AS purpose, quantity, value, low, high
    FROM figures
    JOIN assessed USING (case_id, sampling_id)
    WHERE value > 0
),
intervals AS (
    SELECT
        *,
        1 / (share * CASE week WHEN 0 THEN 1 ELSE weeks * week_weight END) AS scale,
        gamma_interval(earlier_sum, earlier_squares, terms, earlier_heaviest) AS earlier_ends,
        gamma_interval(later_sum, later_squares, terms, coalesce(nullif(later_heaviest, 0), earlier_heaviest)) AS later_ends,
        t_95(terms) * sqrt(sum_variance(earlier_sum - later_sum, gap_squares, terms)) AS half,
        later_sum / nullif(earlier_sum, 0) AS ratio,
        -- By the delta method, on the logarithm.
        later_squares / pow(later_sum, 2) - 2 * products / (earlier_sum * later_sum) + earlier_squares / pow(earlier_sum, 2) AS gaps,
        CASE WHEN ratio > 0 THEN exp(t_95(terms) * sqrt(sum_variance(0, greatest(gaps, 0), terms))) END AS spread,
        coalesce(ratio / spread, ratio) AS ratio_low,
        -- The assessment's draws are independent of these, so the two errors add in squares.
        value / nullif(origin_sum, 0) AS to_assessed,
        (earlier_sum - later_sum) / origin_sum AS saved,
        t_95(terms) * to_assessed * sqrt(sum_variance(0, greatest(gap_squares - 2 * saved * gap_products + saved * saved * origin_squares, 0), terms)) AS own_half,
        to_assessed * earlier_sum AS earlier_assessed
    FROM sums
    JOIN pairs USING (case_id, sampling_id, variant, against, week)
    JOIN counts USING (drawn_case_id, sampling_id, week)
    LEFT JOIN baselines USING (drawn_case_id, scenario_id, profile_digest, operators, purpose, quantity)
),
results AS (
    SELECT
        case_id,
        sampling_id,
        variant,
        against,
        week,
        quantity,
        coalesce(earlier_assessed, scale * earlier_sum) AS before,
        coalesce(earlier_assessed * low / value, scale * earlier_ends.low) AS before_low,
        coalesce(earlier_assessed * high / value, scale * earlier_ends.high) AS before_high,
        coalesce(to_assessed, scale) * later_sum AS after,
        coalesce(after / exp(sqrt(pow(ln(value / greatest(low, 1e-9 * value)), 2) + pow(ln(spread), 2))), scale * later_ends.low) AS after_low,
        coalesce(after * exp(sqrt(pow(ln(high / value), 2) + pow(ln(spread), 2))), scale * later_ends.high) AS after_high,
        coalesce(to_assessed, scale) * (earlier_sum - later_sum) AS saving,
        saving - coalesce(sqrt(pow(own_half, 2) + pow(saved * (CASE WHEN saved > 0 THEN low ELSE high END - value), 2)), scale * half) AS saving_low,
        saving + coalesce(sqrt(pow(own_half, 2) + pow(saved * (CASE WHEN saved > 0 THEN high ELSE low END - value), 2)), scale * half) AS saving_high,
        ratio,
        ratio_low,
        coalesce(ratio * spread, later_ends.high / nullif(earlier_sum, 0)) AS ratio_high,
        draws
    FROM intervals
    UNION ALL BY NAME
    SELECT
        case_id, sampling_id, variant, against, week, quantity, ratio, ratio_low, ratio_high, carried_pairs.draws,
        COLUMNS('^(before|after|saving)') * CASE quantity WHEN 'energy_mwh' THEN restoration_hours ELSE 1 END
    FROM carried_pairs
    JOIN pairs USING (case_id, inputs_digest, sampling_id, variant, week)
)
SELECT pairs.* EXCLUDE (draws), coalesce(results.draws, pairs.draws) AS draws, COLUMNS('^(before|after|saving|ratio)')
FROM (
    SELECT *, unnest(['risk_mw', 'energy_mwh', 'harm_mw', 'blackout_mwh', 'cost', 'blackout_cost', 'customer_hours', 'critical_mwh']) AS quantity
    FROM pairs
) AS pairs
LEFT JOIN results USING (case_id, sampling_id, variant, against, week, quantity);
