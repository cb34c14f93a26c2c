-- One row per assessment of a hazard, and band of its hours: the shortfall for each element that is out. That changes
-- slowly, so a band pools the blocks of neighbouring hours, and the more blocks there are the narrower it is.
CREATE VIEW shortfall_bands AS
WITH visits AS (
    SELECT
        case_id,
        sampling_id,
        middle_hour,
        own.draws * hour_weight * elements_out AS exposure,
        coalesce(term, 0) AS term,
        (rank() OVER (PARTITION BY case_id, sampling_id ORDER BY middle_hour) - 1)
            // greatest(sqrt(count(*) OVER (PARTITION BY case_id, sampling_id)), 8)::BIGINT AS band
    FROM drawn_blocks AS own
    SEMI JOIN assessed USING (case_id, inputs_digest, sampling_id)
    JOIN event_periods USING (case_id, inputs_digest, sampling_id, period)
    LEFT JOIN (
        SELECT case_id, inputs_digest, sampling_id, seed, block, sum(shortfall_mwh) AS term FROM drawn_terms GROUP BY ALL
    ) AS terms USING (case_id, inputs_digest, sampling_id, seed, block)
    WHERE elements_out > 0
),
ratios AS (
    SELECT *, sum(term) OVER same / sum(exposure) OVER same AS ratio
    FROM visits
    WINDOW same AS (PARTITION BY case_id, sampling_id, band)
),
bands AS (
    SELECT
        case_id,
        sampling_id,
        ratio,
        sum(middle_hour * exposure) / sum(exposure) AS middle_hour,
        coalesce(
            sum(pow(term - ratio * exposure, 2)) / pow(sum(exposure), 2) * count(*) / nullif(count(*) - 1, 0), ratio * ratio
        ) AS variance
    FROM ratios
    GROUP BY case_id, sampling_id, band, ratio
),
-- Pooling flattens a bend, so the interval also allows for how far a band lies from its neighbours.
widened AS (
    SELECT
        *,
        variance + coalesce(
            pow(avg(ratio) OVER (PARTITION BY case_id, sampling_id ORDER BY middle_hour ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW) - ratio, 2) / 4,
            0
        ) AS spread
    FROM bands
)
SELECT
    case_id,
    sampling_id,
    middle_hour,
    ratio,
    gamma_quantile(ratio, spread, -z_95()) AS low,
    gamma_quantile(ratio, spread, z_95()) AS high
FROM widened;
