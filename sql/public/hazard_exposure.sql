-- One row per hazard and element in service: the peak intensity that it meets, and how likely it is to fail, and when.
CREATE VIEW hazard_exposure AS
SELECT
    case_id,
    scenario_id,
    scenario,
    element_id,
    coalesce(element, label) AS element,
    coalesce(kind, 'branch') AS kind,
    branch_id,
    intensity,
    outage_probability,
    early_time,
    failure_time,
    late_time
FROM element_exposure
JOIN scenarios USING (case_id, scenario_id, inputs_digest)
LEFT JOIN case_elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, branch_id AS element_id, branch_id, label FROM branches) AS lines USING (case_id, element_id)
ORDER BY case_id, scenario, element_id < 0, abs(element_id);
