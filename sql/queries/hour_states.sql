-- For each hour of each assessment over a profile: the drawn state that carries most of its energy.
SELECT scenario_id, profile, operators, hour, standing_ids, element_ids
FROM drawn_losses
JOIN assessed USING (case_id, sampling_id)
WHERE case_id = $case_id AND profile IS NOT NULL
QUALIFY row_number() OVER (PARTITION BY sampling_id, hour ORDER BY share DESC, standing_ids, element_ids) = 1;
