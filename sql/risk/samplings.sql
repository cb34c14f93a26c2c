-- One row per scenario and profile whose outage states have been drawn with the present positions and outage rates.
CREATE VIEW samplings AS
WITH totals AS (
    SELECT
        case_id,
        scenario_id,
        inputs_digest,
        profile_digest,
        estimator,
        max(revision) AS revision,
        sum(draws)::BIGINT AS draws,
        sum(fields)::BIGINT AS fields,
        least(
            coalesce(sum(unexplored_weight) / nullif(sum(unexplored_draws), 0), 0),
            coalesce(
                sum(unexplored_weight) FILTER (find_probability IS NULL)
                    / nullif(sum(unexplored_draws) FILTER (find_probability IS NULL), 0),
                0
            )
                + sum(draws * unfound_probability)
                + sum(draws * find_probability) / count(DISTINCT hour) FILTER (find_probability IS NOT NULL)
        ) AS weight,
        max(correlation_change) AS correlation_change,
        coalesce(max(correlation_error), 0) AS correlation_error,
        coalesce(bool_or(is_hazard), false) AS is_hazard,
        max(entries_per_year) AS entries_per_year
    FROM state_blocks
    GROUP BY case_id, scenario_id, inputs_digest, profile_digest, estimator
    QUALIFY estimator = max(estimator) OVER (PARTITION BY case_id, scenario_id, inputs_digest, profile_digest)
)
SELECT
    totals.*,
    scenario,
    profile,
    threshold_mw * coalesce(least_load_mw / load_mw, 1) AS threshold_mw,
    coalesce(peak_load_mw, load_mw) AS peak_load_mw,
    CASE WHEN correlation_change > 0 THEN ', repaired correlations' ELSE '' END
        || CASE WHEN correlation_error > 0 THEN ', approximate correlations' ELSE '' END AS caveat
FROM totals
JOIN cases USING (case_id, inputs_digest)
JOIN scenarios USING (case_id, scenario_id)
LEFT JOIN profiles USING (case_id, profile_digest)
WHERE profile IS NOT NULL OR profile_digest = '';
