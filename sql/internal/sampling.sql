-- One row per scheme and seed: how much was sampled.
CREATE VIEW sampling AS
SELECT
    case_id,
    scheme,
    seed,
    count(*) AS trials,
    count(*) - count(malignancy_id) AS aborted,
    sum(simulations)::BIGINT AS simulations,
    max(run_id) AS run_id
FROM trials
GROUP BY case_id, scheme, seed
ORDER BY case_id, scheme, seed;
