-- One row per hazard, profile and event that lost energy in a draw: its part of the risk and of the energy.
CREATE VIEW event_risk AS
WITH terms AS (
    SELECT
        case_id,
        sampling_id,
        event,
        draws,
        fields,
        risk_mw,
        (blackout_mw * restoration_hours + interruption_mwh + shortfall_mwh) / draws AS energy_term
    FROM drawn_terms
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
    WHERE is_hazard
),
sums AS (
    SELECT
        case_id,
        sampling_id,
        event,
        sum(risk_mw / draws) AS total,
        gamma_interval(total, sum(pow(risk_mw / draws, 2)), any_value(fields), max(risk_mw / draws)) AS ends,
        sum(energy_term) AS energy,
        gamma_interval(energy, sum(energy_term * energy_term), any_value(fields), max(energy_term)) AS energy_ends
    FROM terms
    WHERE risk_mw > 0 OR energy_term > 0
    GROUP BY case_id, sampling_id, event
),
events AS (
    SELECT *, coalesce(events_per_year / sum(events_per_year) OVER (PARTITION BY case_id, inputs_digest, scenario_id), 1) AS chance
    FROM hazard_events
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    event,
    event_name,
    events_per_year,
    total / chance AS risk_mw,
    ends.low / chance AS low,
    CASE WHEN total > 0 THEN ends.high / chance END AS high,
    total / nullif(sum(total) OVER (PARTITION BY case_id, sampling_id), 0) AS share,
    energy / chance AS energy_mwh,
    energy_ends.low / chance AS energy_low,
    energy_ends.high / chance AS energy_high,
    energy / nullif(sum(energy) OVER (PARTITION BY case_id, sampling_id), 0) AS energy_share,
    operators
FROM sums
JOIN assessed USING (case_id, sampling_id)
JOIN events USING (case_id, scenario_id, inputs_digest, event)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, energy_share DESC, share DESC;
