-- One row per branch that opens in a stored cascade: those of step 0 start it, and relays trip the rest.
CREATE VIEW cascade_events AS
WITH openings AS (
    SELECT case_id, malignancy_id, 0 AS step, branch_id FROM malignancy_branches
    UNION ALL
    SELECT case_id, malignancy_id, step, branch_id FROM cascade_trips
)
SELECT case_id, malignancy_id, step, time_s, branch_id, label, islands, CASE WHEN step > 0 THEN 'overload' END AS cause
FROM openings
JOIN cascade_steps USING (case_id, malignancy_id, step)
JOIN branches USING (case_id, branch_id)
ORDER BY case_id, malignancy_id, step, branch_id;
