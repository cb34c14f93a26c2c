-- One row per sampling that rests on the present inputs and operators, with its totals and the study's present costing.
CREATE VIEW current_samplings AS
WITH totals AS (
    SELECT
        case_id,
        inputs_digest,
        sampling_id,
        sum(draws)::BIGINT AS draws,
        sum(fields)::BIGINT AS fields,
        coalesce(sum(unexplored_weight ORDER BY seed, block) / nullif(sum(unexplored_draws), 0), 0) AS mean_weight,
        coalesce(
            sum(unexplored_weight ORDER BY seed, block) FILTER (find_probability IS NULL)
                / nullif(sum(unexplored_draws) FILTER (find_probability IS NULL), 0),
            0
        )
            + sum(draws * unfound_probability ORDER BY seed, block)
            + sum(draws * find_probability ORDER BY seed, block) / count(DISTINCT hour) FILTER (find_probability IS NOT NULL) AS probed_weight,
        avg(shortfall_weight ORDER BY seed, block) AS shortfall_weight,
        coalesce(min(unchecked_probability), 0) AS unchecked_probability,
        coalesce(min(unchecked_mw), 0) AS unchecked_mw
    FROM drawn_blocks
    GROUP BY case_id, inputs_digest, sampling_id
)
SELECT
    samplings.* EXCLUDE (restoration_hours, value_of_lost_load, caveat),
    scenario,
    profile,
    draws,
    fields,
    least(mean_weight, probed_weight) / draws + unchecked_probability AS unexplored_probability,
    shortfall_weight / draws AS shortfall_probability,
    unchecked_mw * CASE WHEN is_hazard THEN 1 ELSE 8760 END AS unchecked_mwh,
    span_hours,
    caveat || CASE WHEN unchecked_probability > 0 THEN ', some hours unchecked' ELSE '' END AS caveat,
    threshold_mw * coalesce(least_load_mw / load_mw, 1) AS threshold_mw,
    coalesce(peak_load_mw, load_mw) AS peak_load_mw,
    coalesce(samplings.restoration_hours, study_settings.restoration_hours, 8) AS restoration_hours,
    coalesce(samplings.value_of_lost_load, study_settings.value_of_lost_load) AS value_of_lost_load
FROM samplings
JOIN scenarios USING (case_id, scenario_id, inputs_digest)
JOIN (SELECT case_id, threshold_mw, load_mw FROM cases) AS own USING (case_id)
LEFT JOIN totals USING (case_id, inputs_digest, sampling_id)
LEFT JOIN profiles USING (case_id, profile_digest)
LEFT JOIN study_settings ON true
WHERE coalesce(samplings.response = study_settings.response, true);
