-- One row per scenario, profile and response that has been assessed: its latest sampling.
CREATE VIEW assessed AS
SELECT *
FROM current_samplings
WHERE purpose = 'assess' AND draws > 0
QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile_digest, operators);
