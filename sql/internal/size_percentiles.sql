-- One row per order from 2 to 5 and percentile: the blackout sizes of the sets in typical_sets.
CREATE VIEW size_percentiles AS
WITH spread AS (
    SELECT case_id, k, count(*) AS sets, list(lost_mw) AS sizes
    FROM typical_sets
    WHERE k BETWEEN 2 AND 5
    GROUP BY case_id, k
)
SELECT case_id, k, sets, unnest(range(101)) AS percentile, unnest(percentiles_of(sizes)) AS lost_mw
FROM spread;
