-- One row per scenario, profile and size, up to the largest drawn: the years between blackouts at least that large.
CREATE VIEW return_periods AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    lost_mw,
    1 / (per_year * value) AS years,
    1 / (per_year * tails.high) AS low,
    1 / nullif(per_year * tails.low, 0) AS high,
    operators
FROM loss_tails AS tails
WHERE quantity = 'blackouts' AND per_year IS NOT NULL
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, lost_mw;
