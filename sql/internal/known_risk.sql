-- One row per scenario: the summed risk of all known sets of up to three elements.
CREATE VIEW known_risk AS
SELECT case_id, scenario_id, CASE WHEN count(risk_mw) = count(*) THEN within_load(sum(risk_mw), max(load_mw)) END AS known_risk_mw
FROM set_risk
JOIN cases USING (case_id)
GROUP BY case_id, scenario_id;
