-- One row per generating unit.
CREATE VIEW units AS
SELECT
    case_id,
    position,
    bus_id,
    unit_id,
    in_service,
    output_mw,
    min_mw,
    max_mw,
    ramp_mw_per_minute,
    voltage_pu,
    cost_coefficients,
    cost_points,
    network_units.name,
    output_mvar,
    min_mvar,
    max_mvar,
    controllable,
    coalesce(nullif(source_bus, -1), bus_id) AS source_bus
FROM point_units
JOIN cases USING (case_id)
JOIN network_units USING (network_id, position)
ORDER BY case_id, position;
