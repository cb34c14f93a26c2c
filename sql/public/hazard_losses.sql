-- One row per hazard, profile and size, ten to a decade up to the largest drawn: the chance of losing that much or
-- more. Unlike `exceedance`, it goes below the threshold, down to a hundred-thousandth of the load.
CREATE VIEW hazard_losses AS
SELECT case_id, scenario_id, scenario, profile, lost_mw, value AS probability, low, high, operators
FROM loss_tails
WHERE quantity = 'loss_probability'
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, lost_mw;
