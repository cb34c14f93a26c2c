-- One row each time that a trial found a new triple holding the pair.
CREATE VIEW pair_growth AS
SELECT
    case_id,
    branch_1,
    branch_2,
    first_trials[1] AS trial,
    row_number() OVER (PARTITION BY case_id, branch_1, branch_2 ORDER BY first_trials[1]) AS triples
FROM malignancy_pairs
JOIN discoveries USING (case_id, malignancy_id, k)
WHERE k = 3;
