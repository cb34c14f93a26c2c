-- The same as group_terms, for the quantities that weigh each bus's energy by its customers. Only a few states are traced
-- to buses. So a group's term is its energy at the mean rate of all traced states, plus its own states' gap from that.
CREATE VIEW customer_terms AS
WITH traced AS (
    SELECT
        case_id,
        sampling_id,
        variant,
        seed,
        block,
        field,
        quantity,
        CASE quantity WHEN 'blackout_cost' THEN 'blackout_mwh' ELSE 'energy_mwh' END AS source,
        sum(CASE quantity WHEN 'blackout_cost' THEN blackout_term ELSE energy_term END) AS mwh,
        sum(CASE quantity
            WHEN 'cost' THEN cost_term
            WHEN 'blackout_cost' THEN blackout_term * price
            WHEN 'customer_hours' THEN coalesce(customer_term, 0)
            ELSE coalesce(critical_term, 0)
        END) AS term,
        bool_and(price IS NOT NULL OR NOT ends_with(quantity, 'cost')) AS is_whole
    FROM bus_losses
    JOIN customer_quantities USING (case_id)
    GROUP BY ALL
),
rates AS (
    SELECT case_id, sampling_id, variant, quantity, source, coalesce(sum(term) / nullif(sum(mwh), 0), 0) AS rate
    FROM traced
    SEMI JOIN (SELECT case_id, sampling_id, quantity FROM traced GROUP BY ALL HAVING bool_and(is_whole)) AS whole
        USING (case_id, sampling_id, quantity)
    GROUP BY ALL
)
SELECT case_id, sampling_id, variant, seed, block, field, quantity, rate * (energy - coalesce(mwh, 0)) + coalesce(term, 0) AS term
FROM (SELECT * EXCLUDE (quantity, term), quantity AS source, term AS energy FROM group_terms) AS energies
JOIN rates USING (case_id, sampling_id, variant, source)
LEFT JOIN traced USING (case_id, sampling_id, variant, seed, block, field, quantity);
