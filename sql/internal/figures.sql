-- One row per assessment and quantity, for one hour, and for a year or one event, with its 95% interval.
CREATE VIEW figures AS
-- Sums go in a fixed order, so that the same draws give the same figures to the last digit.
WITH visits AS (
    SELECT case_id, sampling_id, seed, block, own.fields AS size, assessed.fields AS all_sizes, [CASE WHEN stratum > 0 THEN seed ELSE 0 END, coalesce(stratum, 0)] AS stratum
    FROM drawn_blocks AS own
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
),
strata AS (
    SELECT case_id, sampling_id, stratum, sum(size) AS size, any_value(all_sizes) AS all_sizes FROM visits GROUP BY ALL
),
in_strata AS (
    SELECT
        case_id,
        sampling_id,
        quantity,
        stratum,
        sum(term ORDER BY term) AS part,
        sum(term * term ORDER BY term) AS squares,
        max(term) AS heaviest
    FROM (FROM group_terms UNION ALL BY NAME FROM customer_terms) AS every
    JOIN visits USING (case_id, sampling_id, seed, block)
    GROUP BY ALL
),
totals AS (
    SELECT case_id, sampling_id, quantity, sum(part ORDER BY part) AS total, max(heaviest) AS heaviest FROM in_strata GROUP BY ALL
),
-- Only the scatter within strata counts. A lone term's is taken from the mean of all.
-- A stratum may straddle two kinds of hour and have drawn only one, so half the heaviest term is added.
scatters AS (
    SELECT
        case_id,
        sampling_id,
        quantity,
        CASE
            WHEN size > 1 THEN greatest(squares - part * part / size, 0) * size / (size - 1)
            WHEN all_sizes > 1 THEN pow(coalesce(part, 0) - total / all_sizes, 2)
            ELSE coalesce(squares, 0)
        END AS scatter,
        pow(totals.heaviest / 2, 2) * (stratum[2] > 0)::INTEGER AS unseen
    FROM totals
    JOIN strata USING (case_id, sampling_id)
    LEFT JOIN in_strata USING (case_id, sampling_id, quantity, stratum)
),
sums AS (
    SELECT *
    FROM totals
    JOIN (SELECT case_id, sampling_id, quantity, sum(scatter ORDER BY scatter) + max(unseen) AS variance FROM scatters GROUP BY ALL) AS variances
        USING (case_id, sampling_id, quantity)
),
-- Each quantity names the one that is its blackouts' part, and what one blackout of the whole load would add to it.
quantities (quantity, part, times_load, times_entries, times_hours) AS (
    VALUES
        ('blackout_probability', 'blackout_probability', 0, 0, 0),
        ('risk_mw', 'risk_mw', 1, 0, 0),
        ('mean_lost_mw', 'risk_mw', 1, 0, 0),
        ('blackouts', 'blackouts', 0, 1, 0),
        ('blackout_mwh', 'blackout_mwh', 1, 1, 1),
        ('energy_mwh', 'blackout_mwh', 1, 1, 1),
        ('interruption_mwh', NULL, 1, 1, 0),
        ('shortfall_mwh', NULL, 1, 1, 0),
        ('shortfall_hours', NULL, 0, 1, 0)
    UNION ALL
    SELECT DISTINCT quantity, NULL, NULL, NULL, NULL FROM customer_quantities
),
-- The top allows for one more hit: the heaviest so far, or a typical blackout in a state that no search has ruled on.
moments AS (
    SELECT
        assessed.case_id,
        assessed.sampling_id,
        quantities.quantity,
        coalesce(own.total, 0) AS mean,
        own.total IS NOT NULL AS is_traced,
        pow(peak_load_mw, times_load) * pow(most_entries, times_entries) * pow(restoration_hours, times_hours) AS largest,
        CASE
            WHEN part IS NOT NULL THEN unexplored_probability * coalesce(of_blackouts.total / nullif(chance.total, 0), largest)
            WHEN mean > 0 THEN 0
            WHEN quantities.quantity = 'interruption_mwh' THEN unexplored_probability * largest * threshold_mw / peak_load_mw
            ELSE shortfall_probability * largest
        END AS unexplored,
        CASE
            WHEN quantities.quantity IN ('shortfall_mwh', 'energy_mwh') THEN unchecked_mwh
            WHEN quantities.quantity = 'shortfall_hours' THEN unchecked_mwh * mean / nullif(short.total, 0)
        END AS unchecked,
        greatest(own.heaviest, unexplored, unchecked) AS allowance,
        gamma_interval(mean, coalesce(own.variance, 0), NULL, allowance) AS ends,
        CASE WHEN quantities.quantity = 'blackout_probability' OR (operators = 'none' AND (times_entries = 0 OR is_hazard)) THEN largest ELSE 'infinity'::DOUBLE END AS most
    FROM assessed
    CROSS JOIN quantities
    LEFT JOIN sums AS own USING (case_id, sampling_id, quantity)
    LEFT JOIN sums AS of_blackouts
        ON of_blackouts.case_id = assessed.case_id AND of_blackouts.sampling_id = assessed.sampling_id AND of_blackouts.quantity = part
    LEFT JOIN (SELECT case_id AS of_case, sampling_id AS of_sampling, total FROM sums WHERE quantity = 'blackout_probability') AS chance
        ON of_case = assessed.case_id AND of_sampling = assessed.sampling_id
    LEFT JOIN sums AS short ON short.case_id = assessed.case_id AND short.sampling_id = assessed.sampling_id AND short.quantity = 'shortfall_mwh'
)
SELECT
    case_id,
    sampling_id,
    quantity,
    least(mean, most) AS value,
    least(ends.low, most) AS low,
    CASE WHEN allowance > 0 THEN least(ends.high, most) END AS high
FROM moments
WHERE largest IS NOT NULL OR is_traced;
