-- One row per known set of elements whose outage causes a blackout, while no smaller subset's does.
CREATE VIEW malignancies AS
WITH members AS (
    SELECT case_id, malignancy_id, unnest(coalesce(element_ids, branch_ids)) AS element_id FROM known_sets
),
names AS (
    SELECT case_id, malignancy_id, list(element ORDER BY element_id < 0, abs(element_id)) AS elements
    FROM members
    JOIN elements USING (case_id, element_id)
    GROUP BY case_id, malignancy_id
)
SELECT case_id, malignancy_id, k, branch_ids, lost_mw, times_found, elements, element_ids
FROM found_sets
LEFT JOIN names USING (case_id, malignancy_id);
