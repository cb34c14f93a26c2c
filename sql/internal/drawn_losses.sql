-- One row per assessment, hour and distinct drawn state that was kept: its share of the energy that those states lose.
CREATE VIEW drawn_losses AS
WITH states AS (
    SELECT
        case_id,
        sampling_id,
        hour,
        list_sort(coalesce(standing_ids, [])) AS standing_ids,
        list_sort(element_ids) AS element_ids,
        sum(weight * lost_mw * CASE WHEN is_blackout THEN restoration_hours ELSE 1 END ORDER BY seed, block, draw) AS size
    FROM drawn_states
    JOIN (SELECT case_id, inputs_digest, sampling_id, seed, block, hour FROM drawn_blocks) AS visits
        USING (case_id, inputs_digest, sampling_id, seed, block)
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
    GROUP BY ALL
)
SELECT * EXCLUDE (size), size / sum(size) OVER (PARTITION BY case_id, sampling_id) AS share
FROM states
WHERE size > 0;
