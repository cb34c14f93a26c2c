-- One row per scenario and size, in 100 steps from the threshold to the load: the chance of a blackout that large.
CREATE VIEW exceedance AS
SELECT case_id, scenario_id, scenario, rho0, length_km, lost_mw, value AS probability, low, high, operators
FROM loss_tails
JOIN scenarios USING (case_id, scenario_id, scenario)
WHERE profile IS NULL AND quantity = 'blackout_probability'
ORDER BY case_id, rho0 NULLS LAST, length_km, scenario, operators DESC, lost_mw;
