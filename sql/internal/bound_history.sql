-- One row per checkpoint: the bounds on the N-3 count as they stood then, and the pair that led.
CREATE VIEW bound_history AS
WITH records AS (
    SELECT case_id, branch_1, branch_2, trial, triples
    FROM pair_growth
    QUALIFY triples = max(triples) OVER (PARTITION BY case_id ORDER BY trial)
),
leaders AS (
    SELECT case_id, checkpoint, branch_1, branch_2, triples
    FROM checkpoints
    JOIN records USING (case_id)
    WHERE records.trial <= checkpoints.trial
    QUALIFY row_number() OVER (PARTITION BY case_id, checkpoint ORDER BY triples DESC, branch_1, branch_2) = 1
)
SELECT case_id, checkpoint, trials, found, chao, found * true_triples / triples AS rcp, branch_1, branch_2
FROM accumulation
JOIN leaders USING (case_id, checkpoint)
LEFT JOIN pair_scans USING (case_id, branch_1, branch_2)
WHERE k = 3
ORDER BY case_id, checkpoint;
