-- What each enumeration found, for those that are finished and have no totals yet.
WITH finished AS (
    SELECT DISTINCT case_id, k
    FROM enumeration_parts
    ANTI JOIN enumeration_totals USING (case_id, k)
    GROUP BY case_id, k, plan
    HAVING count(*) = max(parts)
)
SELECT case_id, k, count(malignancy_id) AS sets, coalesce(sum(lost_mw), 0) AS total_mw
FROM finished
LEFT JOIN known_sets USING (case_id, k)
GROUP BY case_id, k;
