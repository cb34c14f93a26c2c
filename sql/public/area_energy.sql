-- One row per scenario, profile and area that lost load in a traced state: its energy not served, in a year or in one
-- event. They add up to the assessed energy.
CREATE VIEW area_energy AS
WITH by_group AS (
    SELECT case_id, sampling_id, area, sum(energy_term) AS energy_term, sum(cost_term) AS cost_term, sum(customer_term) AS customer_term
    FROM bus_losses
    JOIN (SELECT case_id, bus_id, area FROM buses) AS places USING (case_id, bus_id)
    GROUP BY case_id, sampling_id, area, seed, block, field
),
sums AS (
    SELECT
        case_id,
        sampling_id,
        area,
        sum(energy_term) AS energy_mwh,
        gamma_interval(energy_mwh, sum(energy_term * energy_term), any_value(fields), max(energy_term)) AS ends,
        sum(customer_term) AS customer_hours,
        sum(cost_term) AS cost
    FROM by_group
    JOIN assessed USING (case_id, sampling_id)
    GROUP BY case_id, sampling_id, area
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    area,
    energy_mwh,
    ends.low AS low,
    ends.high AS high,
    energy_mwh / sum(energy_mwh) OVER (PARTITION BY case_id, sampling_id) AS share,
    customer_hours,
    cost,
    operators
FROM sums
JOIN assessed USING (case_id, sampling_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, energy_mwh DESC, area;
