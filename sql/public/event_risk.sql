-- One row per hazard, profile and event that caused a drawn blackout: the event's part of the risk, the largest first.
CREATE VIEW event_risk AS
WITH sums AS (
    SELECT
        case_id,
        sampling_id,
        event,
        sum(risk_mw / draws) AS total,
        gamma_interval(total, sum(pow(risk_mw / draws, 2)), any_value(fields), max(risk_mw / draws)) AS ends
    FROM drawn_terms
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
    WHERE risk_mw > 0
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
    ends.high / chance AS high,
    total / sum(total) OVER (PARTITION BY case_id, sampling_id) AS share,
    operators
FROM sums
JOIN assessed USING (case_id, sampling_id)
JOIN events USING (case_id, scenario_id, inputs_digest, event)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, share DESC;
