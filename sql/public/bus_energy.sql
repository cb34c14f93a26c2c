-- One row per scenario, profile and bus that lost load in a traced state: its energy not served, in a year or in one
-- event. They add up to the assessed energy.
CREATE VIEW bus_energy AS
WITH sums AS (
    SELECT
        case_id,
        sampling_id,
        bus_id,
        sum(energy_term) AS energy_mwh,
        gamma_interval(energy_mwh, sum(energy_term * energy_term), any_value(fields), max(energy_term)) AS ends,
        sum(hours_term) AS hours,
        sum(customer_term) AS customer_hours,
        sum(cost_term) AS cost
    FROM bus_losses
    JOIN assessed USING (case_id, sampling_id)
    GROUP BY case_id, sampling_id, bus_id
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    bus_id,
    name,
    area,
    energy_mwh,
    ends.low AS low,
    ends.high AS high,
    energy_mwh / sum(energy_mwh) OVER (PARTITION BY case_id, sampling_id) AS share,
    hours,
    customer_hours,
    cost,
    operators
FROM sums
JOIN assessed USING (case_id, sampling_id)
JOIN buses USING (case_id, bus_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, energy_mwh DESC, bus_id;
