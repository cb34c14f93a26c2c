-- One row per branch in an N-2 or N-3 set of typical_sets: how many of each hold it.
CREATE VIEW branch_frequencies AS
SELECT case_id, branch_id, count(*) FILTER (k = 2) AS n2_sets, count(*) FILTER (k = 3) AS n3_sets
FROM malignancy_branches
SEMI JOIN typical_sets USING (case_id, malignancy_id)
WHERE k IN (2, 3)
GROUP BY case_id, branch_id;
