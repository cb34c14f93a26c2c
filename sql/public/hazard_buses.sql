-- One row per hazard, profile and bus that lost load in a replayed state, with those that lose most first.
CREATE VIEW hazard_buses AS
WITH joined AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        profile,
        operators,
        item AS bus_id,
        least(max(value) FILTER (quantity = 'bus_loses'), 1) AS probability,
        max(value) FILTER (quantity = 'bus_lost_mw') AS mean_lost_mw,
        max(low) FILTER (quantity = 'bus_lost_mw') AS low,
        max(high) FILTER (quantity = 'bus_lost_mw') AS high
    FROM traced_figures
    WHERE is_hazard AND quantity IN ('bus_loses', 'bus_lost_mw')
    GROUP BY case_id, scenario_id, scenario, profile, operators, item
)
SELECT case_id, scenario_id, scenario, profile, buses.bus_id, name, load_mw, probability, mean_lost_mw, low, high, operators
FROM joined
JOIN buses USING (case_id, bus_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, mean_lost_mw DESC, bus_id;
