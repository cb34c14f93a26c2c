-- One row per malignancy and branch in it.
CREATE VIEW malignancy_branches AS
SELECT case_id, malignancy_id, k, unnest(branch_ids) AS branch_id
FROM known_sets;
