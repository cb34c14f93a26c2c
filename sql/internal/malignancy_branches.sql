-- One row per malignancy and branch that it opens.
CREATE VIEW malignancy_branches AS
SELECT case_id, malignancy_id, k, unnest(branch_ids) AS branch_id
FROM known_sets;
