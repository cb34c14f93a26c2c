-- One row per track, profile and hour in which something failed: the mean load lost so far, with failures in time order.
CREATE VIEW hazard_timeline AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    TIMESTAMP '1970-01-01' + to_hours(item) AS time,
    value AS mean_lost_mw,
    low,
    high,
    operators
FROM traced_figures
WHERE quantity = 'by_then_mw'
ORDER BY case_id, scenario, profile NULLS FIRST, item;
