-- One row per branch row of the source, in service or not.
CREATE VIEW branches AS
SELECT
    case_id,
    branch_id,
    from_bus,
    to_bus,
    circuit,
    source_id,
    label,
    in_service,
    limit_mw,
    flow_mw,
    outage_probability,
    reactance_pu,
    resistance_pu,
    charging_pu,
    tap,
    shift_rad,
    rate_a_mw,
    rate_b_mw,
    rate_c_mw,
    coalesce(nullif(source_from_bus, -1), from_bus) AS source_from_bus,
    coalesce(nullif(source_to_bus, -1), to_bus) AS source_to_bus
FROM point_branches
JOIN cases USING (case_id)
JOIN network_branches USING (network_id, branch_id)
JOIN (SELECT case_id, element_id AS branch_id, outage_probability FROM outage_rates) AS rates USING (case_id, branch_id)
ORDER BY case_id, branch_id;
