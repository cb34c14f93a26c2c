-- One row per scenario with outage states drawn at the case's own operating point. See samplings for profiles.
CREATE VIEW state_sampling AS
SELECT case_id, scenario_id, revision, draws, weight, correlation_change, inputs_digest
FROM samplings
WHERE profile IS NULL;
