-- One row per scenario: the summed risk of all known sets of up to three branches.
CREATE VIEW known_risk AS
SELECT case_id, scenario_id, CASE WHEN count(risk_mw) = count(*) THEN sum(risk_mw) END AS known_risk_mw
FROM set_risk
GROUP BY case_id, scenario_id;
