-- One row per scenario and size, in 100 steps from the threshold to the load: the chance of a blackout that large.
CREATE VIEW exceedance AS
WITH hits AS (
    SELECT
        case_id,
        scenario_id,
        seed,
        block,
        field,
        state_hits.weight / draws AS term,
        floor(100 * (lost_mw - threshold_mw) / greatest(load_mw - threshold_mw, 1e-9))::BIGINT AS last_step
    FROM state_hits
    JOIN state_sampling USING (case_id, scenario_id, inputs_digest)
    JOIN cases USING (case_id, inputs_digest)
),
-- A field's term grows as the size falls. Each hit adds the growth in that term's square.
increments AS (
    SELECT
        case_id,
        scenario_id,
        last_step,
        term,
        sum(term) OVER (
            PARTITION BY case_id, scenario_id, seed, block, field ORDER BY last_step DESC, term ROWS UNBOUNDED PRECEDING
        ) AS running
    FROM hits
),
bins AS (
    SELECT
        case_id,
        scenario_id,
        last_step,
        sum(term) AS total,
        sum(term * (2 * running - term)) AS squares,
        max(running) AS heaviest
    FROM increments
    GROUP BY case_id, scenario_id, last_step
),
tails AS (
    SELECT case_id, scenario_id, step, sum(total) AS mean, sum(squares) AS variance, max(heaviest) AS allowance
    FROM bins
    JOIN range(101) AS steps (step) ON step <= last_step
    GROUP BY case_id, scenario_id, step
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    threshold_mw + step * (load_mw - threshold_mw) / 100 AS lost_mw,
    mean AS probability,
    gamma_quantile(mean, variance, -1.959964) AS low,
    gamma_quantile(mean + allowance, variance + allowance * allowance, 1.959964) AS high
FROM tails
JOIN scenarios USING (case_id, scenario_id)
JOIN cases USING (case_id)
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario, lost_mw;
