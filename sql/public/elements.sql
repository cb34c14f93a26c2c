-- One row per element, which is anything that fails as one: each branch in service, and the case's other elements.
CREATE VIEW elements AS
WITH listed AS (
    SELECT case_id, branch_id AS element_id, label AS element, 'branch' AS kind, [branch_id] AS branch_ids
    FROM branches
    WHERE in_service
    UNION ALL
    SELECT case_id, element_id, element, kind, branch_ids FROM case_elements
)
SELECT
    case_id,
    element_id,
    element,
    kind,
    branch_ids,
    outage_probability,
    coalesce(outage_hours, 10) AS outage_hours,
    is_default
FROM listed
JOIN outage_rates USING (case_id, element_id)
ORDER BY case_id, element_id < 0, abs(element_id);
