-- For each of $element_ids: the drawn state with it out that carries most of an assessment's energy.
SELECT element_id, hour, standing_ids, element_ids
FROM (
    SELECT unnest(list_intersect(standing_ids || element_ids, $element_ids::INTEGER[])) AS element_id, *
    FROM drawn_losses
    WHERE case_id = $case_id AND sampling_id = $sampling_id
) AS members
QUALIFY row_number() OVER (PARTITION BY element_id ORDER BY share DESC, hour, standing_ids, element_ids) = 1;
