-- One row per order: how many malignancies are known, and how many exist.
CREATE VIEW set_sizes AS
WITH counts AS (
    SELECT
        case_id,
        k,
        count(*) AS known,
        count(*) FILTER (times_found > 0) AS found,
        sum(times_found)::BIGINT AS finds,
        count(*) FILTER (times_found = 1) AS n1,
        count(*) FILTER (times_found = 2) AS n2
    FROM found_sets
    GROUP BY case_id, k
),
orders AS (
    SELECT case_id, k, known, found, finds, n1, n2 FROM counts
    UNION ALL
    SELECT case_id, k, 0, 0, 0, 0, 0
    FROM (
        SELECT case_id, unnest([2, 3]) AS k FROM cases
        UNION
        SELECT case_id, k FROM enumeration_totals WHERE sets > 0
    ) AS usual
    ANTI JOIN counts USING (case_id, k)
),
bounded AS (
    SELECT
        orders.*,
        CASE WHEN found > 0 THEN chao_bound(found, n1, n2) END AS chao,
        chao - found AS unseen,
        CASE
            WHEN n2 > 0 THEN n2 * (pow(n1 / n2, 2) / 2 + pow(n1 / n2, 3) + pow(n1 / n2, 4) / 4)
            ELSE unseen + n1 * pow(2 * n1 - 1, 2) / 4 - pow(n1, 4) / (4 * chao)
        END AS variance,
        CASE WHEN unseen > 0 THEN exp(1.96 * sqrt(ln(1 + variance / (unseen * unseen)))) ELSE 1 END AS spread
    FROM orders
),
leader AS (
    SELECT case_id, 3 AS k, share_found
    FROM pair_coverage
    WHERE rank = 1
)
SELECT
    case_id,
    k,
    known,
    found,
    finds,
    n1,
    n2,
    chao,
    sqrt(variance) AS chao_sd,
    found + unseen / spread AS chao_low,
    found + unseen * spread AS chao_high,
    found / share_found AS rcp,
    coalesce(found / share_found < chao, false) AS bounds_crossed,
    CASE WHEN share_done = 1 THEN known END AS exact
FROM bounded
LEFT JOIN leader USING (case_id, k)
LEFT JOIN enumerations USING (case_id, k)
ORDER BY case_id, k;
