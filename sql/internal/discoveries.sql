-- One row per malignancy found by trials: when it was found. Seeds and schemes count as running side by side.
CREATE VIEW discoveries AS
WITH finds AS (
    SELECT case_id, malignancy_id, min(trial, 3) AS first_trials
    FROM trials
    WHERE malignancy_id IS NOT NULL
    GROUP BY case_id, malignancy_id
)
SELECT case_id, malignancy_id, k, first_trials
FROM finds
JOIN known_sets USING (case_id, malignancy_id);
