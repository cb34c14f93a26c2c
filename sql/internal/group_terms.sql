-- One row per sampling, variant, independent group of draws and quantity. A figure is the sum of its terms.
CREATE VIEW group_terms AS
SELECT
    case_id,
    sampling_id,
    variant,
    seed,
    block,
    field,
    unnest([
        'blackout_probability', 'risk_mw', 'mean_lost_mw', 'cut_off_mw', 'cascading_mw', 'blackouts', 'blackout_mwh',
        'interruption_mwh', 'shortfall_mwh', 'shortfall_hours', 'energy_mwh', 'harm_mw'
    ]) AS quantity,
    unnest([
        sum(blackout_probability), sum(risk_mw), sum(mean_lost_mw), sum(cut_off_mw), sum(mean_lost_mw - cut_off_mw),
        sum(blackouts), sum(blackout_mw * restoration_hours), sum(interruption_mwh), sum(shortfall_mwh),
        sum(shortfall_hours), sum(blackout_mw * restoration_hours + interruption_mwh + shortfall_mwh),
        sum(risk_mw + CASE operators WHEN 'none' THEN 0 ELSE shortfall_mwh / most_entries END)
    ]) / any_value(draws) AS term
FROM drawn_terms
JOIN current_samplings USING (case_id, inputs_digest, sampling_id)
GROUP BY case_id, sampling_id, variant, seed, block, field;
