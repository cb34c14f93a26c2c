-- One row per pair of branches in the triples found by trials.
CREATE VIEW pair_frequencies AS
WITH counts AS (
    SELECT case_id, branch_1, branch_2, count(*) AS triples
    FROM malignancy_pairs
    SEMI JOIN trials USING (case_id, malignancy_id)
    WHERE k = 3
    GROUP BY case_id, branch_1, branch_2
)
SELECT
    case_id,
    branch_1,
    branch_2,
    triples,
    row_number() OVER (PARTITION BY case_id ORDER BY triples DESC, branch_1, branch_2) AS rank
FROM counts;
