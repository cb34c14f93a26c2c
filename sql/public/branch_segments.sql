-- One row per branch in service: its straight line on the map.
CREATE VIEW branch_segments AS
SELECT branches.case_id, branch_id, [here.x_km, here.y_km, there.x_km, there.y_km] AS segment_km
FROM branches
JOIN buses AS here ON here.case_id = branches.case_id AND here.bus_id = from_bus
JOIN buses AS there ON there.case_id = branches.case_id AND there.bus_id = to_bus
WHERE branches.in_service;
