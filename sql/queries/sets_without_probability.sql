-- The sets of up to three branches that lack a probability in some scenario.
WITH with_probability AS (
    SELECT malignancy_id
    FROM set_probabilities
    WHERE case_id = $case_id
    GROUP BY malignancy_id
    HAVING count(*) = (SELECT count(*) FROM scenarios WHERE case_id = $case_id)
)
SELECT malignancy_id, k, branch_ids
FROM known_sets
ANTI JOIN with_probability USING (malignancy_id)
WHERE case_id = $case_id AND k <= 3;
