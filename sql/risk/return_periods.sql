-- One row per scenario, profile and size, up to the largest drawn: the years between blackouts at least that large.
CREATE VIEW return_periods AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    lost_mw,
    1 / value AS years,
    1 / tails.high AS low,
    1 / nullif(tails.low, 0) AS high
FROM state_tails AS tails
WHERE quantity = 'blackouts_per_year'
ORDER BY case_id, scenario, profile NULLS FIRST, lost_mw;
