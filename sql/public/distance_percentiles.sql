-- One row per order from 2 to 5 and percentile: the distances between branches of the sets in typical_sets.
-- Cases that were sampled, or ingested, also get those of random benign pairs.
CREATE VIEW distance_percentiles AS
WITH pool AS (
    SELECT
        case_id,
        branch_id,
        segment_km[1] AS x1,
        segment_km[2] AS y1,
        segment_km[3] AS x2,
        segment_km[4] AS y2,
        row_number() OVER (PARTITION BY case_id ORDER BY branch_id) - 1 AS place
    FROM branch_segments
    ANTI JOIN (SELECT case_id, branch_id FROM malignancy_branches WHERE k = 1) AS singles USING (case_id, branch_id)
),
sizes AS (
    SELECT case_id, count(*) AS size
    FROM pool
    WHERE case_id IN (SELECT case_id FROM trials UNION SELECT case_id FROM cases WHERE parent_id IS NULL)
    GROUP BY case_id
    HAVING size > 1
),
draws AS (
    SELECT
        case_id,
        (hash(draw) >> 32)::BIGINT % size AS first_place,
        (first_place + 1 + (hash(draw) % 4294967296)::BIGINT % (size - 1)) % size AS second_place
    FROM sizes
    CROSS JOIN range(1000000) AS numbers (draw)
),
random_pairs AS (
    SELECT
        draws.case_id,
        least(one.branch_id, other.branch_id) AS branch_1,
        greatest(one.branch_id, other.branch_id) AS branch_2,
        ends_distance_km(one.x1, one.y1, one.x2, one.y2, other.x1, other.y1, other.x2, other.y2) AS distance_km
    FROM draws
    -- Every place is in the pool. Inner joins would let DuckDB first pair each branch with every other.
    LEFT JOIN pool AS one ON one.case_id = draws.case_id AND one.place = first_place
    LEFT JOIN pool AS other ON other.case_id = draws.case_id AND other.place = second_place
),
distances AS (
    SELECT case_id, false AS benign, k, distance_km
    FROM malignancy_distances
    SEMI JOIN typical_sets USING (case_id, malignancy_id)
    WHERE k <= 5
    UNION ALL
    SELECT case_id, true AS benign, 2 AS k, distance_km
    FROM random_pairs
    ANTI JOIN (SELECT * FROM malignancy_pairs WHERE k = 2) AS malignant USING (case_id, branch_1, branch_2)
),
spread AS (
    SELECT case_id, benign, k, count(*) AS pairs, list(distance_km) AS lengths
    FROM distances
    GROUP BY case_id, benign, k
)
SELECT case_id, benign, k, pairs, unnest(range(101)) AS percentile, unnest(percentiles_of(lengths)) AS distance_km
FROM spread;
