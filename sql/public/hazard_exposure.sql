-- One row per hazard and element in service: the peak intensity that it meets, and how likely it is to fail, and when.
CREATE VIEW hazard_exposure AS
SELECT
    case_id,
    scenario_id,
    scenario,
    element_id,
    element,
    kind,
    CASE WHEN element_id > 0 THEN element_id END AS branch_id,
    intensity,
    element_exposure.outage_probability,
    early_time,
    failure_time,
    late_time
FROM element_exposure
JOIN scenarios USING (case_id, scenario_id, inputs_digest)
JOIN elements USING (case_id, element_id)
ORDER BY case_id, scenario, element_id < 0, abs(element_id);
