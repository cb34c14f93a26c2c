-- One row per order and checkpoint: distinct sets against finds, and Chao's bound at that point.
CREATE VIEW accumulation AS
WITH points AS (
    SELECT case_id, checkpoint, trial, trials FROM checkpoints
),
widths AS (
    SELECT case_id, (max(trial) + 99) // 100 AS width
    FROM points
    GROUP BY case_id
),
new_finds AS (
    SELECT case_id, k, (trial + width - 1) // width AS reached, count(*) AS finds
    FROM trials
    JOIN known_sets USING (case_id, malignancy_id)
    JOIN widths USING (case_id)
    GROUP BY ALL
),
finds AS (
    SELECT case_id, k, checkpoint, sum(finds)::BIGINT AS finds
    FROM points
    JOIN new_finds USING (case_id)
    WHERE reached <= checkpoint
    GROUP BY case_id, k, checkpoint
),
sightings AS (
    SELECT case_id, k, unnest(first_trials) AS trial, unnest([1, 2, 3]) AS times FROM discoveries
),
new_sightings AS (
    SELECT case_id, k, times, (trial + width - 1) // width AS reached, count(*) AS sets
    FROM sightings
    JOIN widths USING (case_id)
    GROUP BY ALL
),
seen AS (
    SELECT
        case_id,
        k,
        checkpoint,
        trials,
        sum(sets * (times = 1)::INTEGER)::BIGINT AS once,
        sum(sets * (times = 2)::INTEGER)::BIGINT AS twice,
        sum(sets * (times = 3)::INTEGER)::BIGINT AS thrice
    FROM points
    JOIN new_sightings USING (case_id)
    WHERE reached <= checkpoint
    GROUP BY case_id, k, checkpoint, trials
)
SELECT
    case_id,
    k,
    checkpoint,
    trials,
    finds,
    once AS found,
    once - twice AS n1,
    twice - thrice AS n2,
    chao_bound(once, once - twice, twice - thrice) AS chao
FROM seen
JOIN finds USING (case_id, k, checkpoint)
ORDER BY case_id, k, checkpoint;
