-- One row per case: the pair that RCP rests on, and since when it has led.
CREATE VIEW leading_pair AS
WITH leader AS (
    SELECT case_id, branch_1, branch_2, triples, true_triples
    FROM pair_coverage
    WHERE rank = 1
),
growth AS (
    SELECT case_id, branch_1, branch_2, trial, triples
    FROM pair_growth
),
-- A rival stays ahead until the leader has as many triples, or one more if ties go to the rival.
rivals AS (
    SELECT
        case_id,
        growth.triples + ([growth.branch_1, growth.branch_2] < [leader.branch_1, leader.branch_2])::INTEGER AS triples,
        min(trial) AS rival_trial
    FROM growth
    JOIN leader USING (case_id)
    GROUP BY ALL
),
takeovers AS (
    SELECT case_id, max(trial) FILTER (triples = 1 OR trial > rival_trial) AS leading_since_trial
    FROM growth
    SEMI JOIN leader USING (case_id, branch_1, branch_2)
    LEFT JOIN rivals USING (case_id, triples)
    GROUP BY case_id
)
SELECT case_id, branch_1, branch_2, triples, true_triples, leading_since_trial
FROM leader
JOIN takeovers USING (case_id);
