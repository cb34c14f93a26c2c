-- One row per bus.
CREATE VIEW buses AS
SELECT
    case_id,
    bus_id,
    position,
    network_buses.name,
    in_service,
    point_buses.load_mw,
    load_mvar,
    shunt_mvar,
    base_kv,
    x_km,
    y_km,
    latitude,
    longitude,
    bus_type,
    voltage_pu,
    angle_rad,
    area,
    substation,
    zone,
    nullif(merged_into, -1) AS merged_into
FROM point_buses
JOIN cases USING (case_id)
JOIN network_buses USING (network_id, bus_id)
ORDER BY case_id, position;
