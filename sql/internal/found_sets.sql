-- One row per malignancy, with its element ids and how many trials found it. The view malignancies adds names.
CREATE VIEW found_sets AS
WITH finds AS (
    SELECT case_id, malignancy_id, count(*) AS times_found
    FROM trials
    GROUP BY case_id, malignancy_id
)
SELECT
    case_id,
    malignancy_id,
    k,
    branch_ids,
    lost_mw,
    coalesce(times_found, 0) AS times_found,
    coalesce(element_ids, branch_ids) AS element_ids
FROM known_sets
LEFT JOIN finds USING (case_id, malignancy_id);
