-- One row per order whose enumeration has begun. Ingest does order 1.
CREATE VIEW enumerations AS
WITH plans AS (
    SELECT case_id, k, count(*) / max(parts) AS share_done
    FROM enumeration_parts
    GROUP BY case_id, k, plan
),
stored AS (
    SELECT case_id, k, count(*) AS known, sum(lost_mw) AS known_mw FROM known_sets GROUP BY case_id, k
),
checked AS (
    SELECT case_id, k, sets = coalesce(known, 0) AND abs(total_mw - coalesce(known_mw, 0)) <= 1e-9 * total_mw AS is_whole
    FROM enumeration_totals
    LEFT JOIN stored USING (case_id, k)
)
SELECT case_id, k, CASE WHEN max(share_done) < 1 OR bool_and(is_whole) THEN max(share_done) END AS share_done
FROM plans
LEFT JOIN checked USING (case_id, k)
GROUP BY case_id, k;
