-- The drawn states that carry most of an event's energy: as many sudden losses as shortfalls. A state's two outcomes
-- are two stored rows, and one here.
WITH states AS (
    SELECT
        is_shortfall,
        standing_ids,
        element_ids,
        sum(weight / draws) AS weight,
        sum(weight / draws * lost_mw * CASE WHEN is_blackout THEN restoration_hours ELSE 1 END) AS energy_mwh
    FROM drawn_states
    JOIN assessed USING (case_id, scenario_id, inputs_digest, sampling_id)
    WHERE case_id = $case_id AND scenario_id = $scenario_id AND is_hazard AND operators <> 'none' AND profile IS NULL
    GROUP BY ALL
)
SELECT * EXCLUDE (energy_mwh), energy_mwh / sum(energy_mwh) OVER () AS energy_share
FROM states
ORDER BY row_number() OVER (PARTITION BY is_shortfall ORDER BY energy_mwh DESC, standing_ids, element_ids), is_shortfall
LIMIT $most;
