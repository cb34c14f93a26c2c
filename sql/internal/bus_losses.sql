-- One row per sampling, variant, group of draws and bus: the terms of its energy, and of their worth at present values.
CREATE VIEW bus_losses AS
SELECT
    case_id,
    sampling_id,
    variant,
    seed,
    block,
    field,
    bus_id,
    (blackout_mw * restoration_hours + other_mwh) / draws AS energy_term,
    (blackout_share * restoration_hours + other_hours) / draws AS hours_term,
    blackout_mw * restoration_hours / draws AS blackout_term,
    coalesce(bus_customers.value_of_lost_load, current_samplings.value_of_lost_load) AS price,
    energy_term * price AS cost_term,
    hours_term * customers AS customer_term,
    energy_term * is_critical::INTEGER AS critical_term
FROM bus_terms
JOIN current_samplings USING (case_id, inputs_digest, sampling_id)
LEFT JOIN bus_customers USING (case_id, bus_id)
WHERE energy_term > 0;
