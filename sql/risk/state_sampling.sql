-- One row per scenario with outage states drawn since the last update of coordinates or outage rates.
CREATE VIEW state_sampling AS
SELECT
    case_id,
    scenario_id,
    max(revision) AS revision,
    sum(draws)::BIGINT AS draws,
    coalesce(sum(unexplored_weight) / nullif(sum(unexplored_draws), 0), 0) AS weight,
    max(correlation_change) AS correlation_change,
    inputs_digest
FROM state_blocks
SEMI JOIN cases USING (case_id, inputs_digest)
GROUP BY case_id, scenario_id, inputs_digest;
