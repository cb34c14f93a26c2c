-- One row per hazard, profile and size, ten to a decade up to the largest drawn: the chance of losing that much or
-- more. Unlike `exceedance`, it goes below the threshold, down to a hundred-thousandth of the load.
CREATE VIEW hazard_losses AS
WITH hazards AS (
    SELECT *, floor(10 * log10(greatest(peak_load_mw, 1e-9)))::BIGINT - 50 AS first_step FROM samplings WHERE is_hazard
),
bins AS (
    SELECT
        case_id,
        scenario_id,
        profile_digest,
        seed,
        block,
        field,
        floor(10 * log10(greatest(lost_mw, 1e-30)) + 1e-9)::BIGINT AS step,
        sum(states.weight / states.draws) AS term
    FROM drawn_losses AS states
    SEMI JOIN hazards USING (case_id, scenario_id, profile_digest)
    GROUP BY ALL
),
-- A field's term grows as the size falls. Each bin adds the growth in that term's square.
growing AS (
    SELECT
        *,
        sum(term) OVER (PARTITION BY case_id, scenario_id, profile_digest, seed, block, field ORDER BY step DESC) AS running
    FROM bins
),
steps AS (
    SELECT
        case_id,
        scenario_id,
        profile_digest,
        step,
        sum(term) AS total,
        sum(term * (2 * running - term)) AS squares,
        max(running) AS heaviest
    FROM growing
    GROUP BY ALL
),
tails AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        profile,
        first_step + above AS size,
        sum(total) AS mean,
        sum_variance(sum(total), sum(squares), any_value(fields)) AS variance,
        max(heaviest) AS heaviest
    FROM steps
    JOIN hazards USING (case_id, scenario_id, profile_digest)
    JOIN range(51) AS sizes (above) ON first_step + above <= step
    GROUP BY case_id, scenario_id, scenario, profile, size
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    pow(10, size / 10) AS lost_mw,
    least(mean, 1) AS probability,
    least(gamma_quantile(mean, variance, -1.959964), 1) AS low,
    least(gamma_top(mean, variance, heaviest), 1) AS high
FROM tails
ORDER BY case_id, scenario, profile NULLS FIRST, lost_mw;
