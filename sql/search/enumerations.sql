-- One row per order whose enumeration has begun. Ingest does order 1.
CREATE VIEW enumerations AS
WITH plans AS (
    SELECT case_id, k, count(*) / max(parts) AS share_done
    FROM enumeration_parts
    GROUP BY case_id, k, plan
)
SELECT case_id, k, max(share_done) AS share_done
FROM plans
GROUP BY case_id, k;
