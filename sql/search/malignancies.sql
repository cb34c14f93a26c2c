-- One row per known set of branches whose outage causes a blackout, while no smaller subset's does.
CREATE VIEW malignancies AS
WITH finds AS (
    SELECT case_id, malignancy_id, count(*) AS times_found
    FROM trials
    GROUP BY case_id, malignancy_id
)
SELECT case_id, malignancy_id, k, branch_ids, lost_mw, coalesce(times_found, 0) AS times_found
FROM known_sets
LEFT JOIN finds USING (case_id, malignancy_id);
