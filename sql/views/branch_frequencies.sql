-- One row per branch in a known N-2 or N-3 malignancy: how many of each hold it.
CREATE VIEW branch_frequencies AS
SELECT case_id, branch_id, count(*) FILTER (k = 2) AS n2_sets, count(*) FILTER (k = 3) AS n3_sets
FROM malignancy_branches
WHERE k IN (2, 3)
GROUP BY case_id, branch_id;
