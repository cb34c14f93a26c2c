-- One row per hazard, profile and quantity: the mean loss, as load that is cut off and load that cascades lose.
CREATE VIEW hazard_load AS
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    quantity,
    value,
    low,
    CASE WHEN quantity LIKE '%probability' AND high > 1 THEN 1 ELSE high END AS high,
    operators
FROM traced_figures
WHERE is_hazard AND (quantity IN ('cut_off_mw', 'cascading_mw') OR quantity LIKE 'in_order%')
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, item;
