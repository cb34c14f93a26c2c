-- One row per DC line.
CREATE VIEW dc_lines AS
SELECT
    case_id,
    position,
    from_bus,
    to_bus,
    in_service,
    sent_mw,
    received_mw,
    network_dc_lines.name
FROM point_dc_lines
JOIN cases USING (case_id)
JOIN network_dc_lines USING (network_id, position)
ORDER BY case_id, position;
