-- One row per block of an assessment over a profile: its hour, and its terms.
CREATE VIEW hour_terms AS
WITH sums AS (
    SELECT
        case_id,
        sampling_id,
        seed,
        block,
        sum(term) FILTER (quantity = 'risk_mw') AS risk_term,
        sum(term) FILTER (quantity = 'energy_mwh') AS energy_term
    FROM group_terms
    GROUP BY case_id, sampling_id, seed, block
)
SELECT
    case_id,
    sampling_id,
    hour,
    load_band,
    served_mw,
    left_out,
    note,
    drawn_blocks.draws * hour_weight / assessed.draws AS exposure,
    coalesce(risk_term, 0) AS risk_term,
    coalesce(energy_term, 0) AS energy_term
FROM drawn_blocks
JOIN assessed USING (case_id, inputs_digest, sampling_id)
JOIN profile_hours USING (case_id, profile_digest, hour)
LEFT JOIN sums USING (case_id, sampling_id, seed, block);
