-- One row per hazard, profile, quantity and bus or hour: a sum over replayed states, with its 95% interval.
CREATE VIEW hazard_figures AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    quantity,
    item,
    total AS value,
    gamma_quantile(total, sum_variance(total, squares, hazard_sums.fields), -1.959964) AS low,
    CASE WHEN total > 0 THEN gamma_top(total, sum_variance(total, squares, hazard_sums.fields), heaviest) END AS high
FROM hazard_sums
JOIN samplings USING (case_id, scenario_id, inputs_digest, profile_digest);
