-- One row per hazard, profile and quantity: the mean loss as load cut off and load lost to cascades, and for a track,
-- the figures when its failures come in time order.
CREATE VIEW hazard_load AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    quantity,
    value,
    low,
    CASE WHEN quantity LIKE '%probability' AND high > 1 THEN 1 ELSE high END AS high
FROM hazard_figures
WHERE quantity IN ('cut_off_mw', 'cascading_mw') OR quantity LIKE 'in_order%'
ORDER BY case_id, scenario, profile NULLS FIRST, item;
