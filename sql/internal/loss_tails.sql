-- One row per assessment, quantity and size: how likely, or how frequent, a loss at least that large is. Blackouts have
-- 100 even steps from the threshold to the load. A hazard's losses have ten to a decade, for five decades below it.
CREATE VIEW loss_tails AS
WITH scales AS (
    SELECT *, floor(10 * log10(greatest(peak_load_mw, 1e-9)))::BIGINT - 50 AS first_step FROM assessed
),
hits AS (
    SELECT
        case_id,
        sampling_id,
        seed,
        block,
        field,
        unnest(['blackout_probability', 'blackouts', 'loss_probability']) AS quantity,
        unnest([is_blackout::INTEGER, is_blackout::INTEGER * entries, is_hazard::INTEGER]) * weight / draws AS term,
        greatest(floor(100 * (lost_mw - threshold_mw) / greatest(peak_load_mw - threshold_mw, 1e-9)), 0)::BIGINT AS even_step,
        floor(10 * log10(greatest(lost_mw, 1e-30)) + 1e-9)::BIGINT - first_step AS log_step
    FROM drawn_states
    JOIN scales USING (case_id, inputs_digest, sampling_id)
    WHERE is_shortfall IS NOT true
),
-- A group's term grows as the size falls. Each hit adds the growth in that term's square.
increments AS (
    SELECT
        *,
        CASE quantity WHEN 'loss_probability' THEN least(log_step, 50) ELSE even_step END AS last_step,
        sum(term) OVER (
            PARTITION BY case_id, sampling_id, quantity, seed, block, field ORDER BY even_step DESC, log_step DESC, term
            ROWS UNBOUNDED PRECEDING
        ) AS running
    FROM hits
    WHERE term > 0
),
bins AS (
    SELECT
        case_id,
        sampling_id,
        quantity,
        last_step,
        sum(term) AS total,
        sum(term * (2 * running - term)) AS squares,
        max(running) AS heaviest
    FROM increments
    GROUP BY case_id, sampling_id, quantity, last_step
),
tails AS (
    SELECT case_id, sampling_id, quantity, step, sum(total) AS mean, sum(squares) AS squares, max(heaviest) AS heaviest
    FROM bins
    JOIN range(101) AS steps (step) ON step <= last_step
    GROUP BY case_id, sampling_id, quantity, step
),
moments AS (
    SELECT
        *,
        max(mean) FILTER (quantity = 'blackout_probability') OVER (PARTITION BY case_id, sampling_id) AS chance,
        CASE WHEN quantity <> 'loss_probability' THEN unexplored_probability * mean / chance END AS unexplored,
        gamma_interval(mean, squares, fields, greatest(heaviest, unexplored)) AS ends,
        CASE WHEN quantity <> 'blackouts' OR (is_hazard AND operators = 'none') THEN 1 ELSE 'infinity'::DOUBLE END AS most
    FROM tails
    JOIN scales USING (case_id, sampling_id)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    operators,
    per_year,
    quantity,
    CASE quantity
        WHEN 'loss_probability' THEN pow(10, (first_step + step) / 10)
        ELSE threshold_mw + step * (peak_load_mw - threshold_mw) / 100
    END AS lost_mw,
    least(mean, most) AS value,
    least(ends.low, most) AS low,
    least(ends.high, most) AS high
FROM moments;
