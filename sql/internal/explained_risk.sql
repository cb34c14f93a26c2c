-- One row per scenario: how much of the known risk has stored cascades, on which the rankings rest.
CREATE VIEW explained_risk AS
SELECT case_id, scenario_id, scenario, count(*) AS sets, sum(risk_mw) / nullif(max(known_risk_mw), 0) AS explained_share
FROM set_risk
SEMI JOIN cascade_steps USING (case_id, malignancy_id)
JOIN known_risk USING (case_id, scenario_id)
GROUP BY case_id, scenario_id, scenario;
