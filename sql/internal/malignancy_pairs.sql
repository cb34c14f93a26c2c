-- One row per malignancy and pair of elements in it.
CREATE VIEW malignancy_pairs AS
WITH firsts AS (
    SELECT case_id, malignancy_id, k, coalesce(element_ids, branch_ids) AS ids, unnest(ids) AS branch_1
    FROM known_sets
),
ordered_pairs AS (
    SELECT case_id, malignancy_id, k, branch_1, unnest(ids) AS branch_2
    FROM firsts
)
SELECT case_id, malignancy_id, k, branch_1, branch_2
FROM ordered_pairs
WHERE branch_1 < branch_2;
