-- Two rows per scenario, from whole outage states: risk with no truncation, and the probability of a blackout.
CREATE VIEW state_estimates AS
SELECT case_id, replace(quantity, 'risk_mw', 'all_orders_risk_mw') AS quantity, scenario_id, value, low, high, draws
FROM state_figures
WHERE profile IS NULL AND quantity IN ('risk_mw', 'blackout_probability');
