-- A hazard's kept states, with operators at the case's own point. A state's two outcomes are one row here.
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
ORDER BY is_shortfall, standing_ids, element_ids;
