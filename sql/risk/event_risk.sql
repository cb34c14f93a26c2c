-- One row per hazard, profile and event that caused a drawn blackout: the event's part of the risk, the largest first.
CREATE VIEW event_risk AS
WITH field_terms AS (
    SELECT case_id, scenario_id, profile_digest, event, sum(weight * lost_mw / draws) AS term
    FROM drawn_losses
    WHERE is_blackout
    GROUP BY case_id, scenario_id, profile_digest, event, seed, block, field
),
sums AS (
    SELECT case_id, scenario_id, profile_digest, event, sum(term) AS total, sum(term * term) AS squares, max(term) AS heaviest
    FROM field_terms
    GROUP BY case_id, scenario_id, profile_digest, event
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
    gamma_quantile(total, sum_variance(total, squares, fields), -1.959964) / chance AS low,
    gamma_top(total, sum_variance(total, squares, fields), heaviest) / chance AS high,
    total / sum(total) OVER (PARTITION BY case_id, scenario_id, profile_digest) AS share
FROM sums
JOIN samplings USING (case_id, scenario_id, profile_digest)
JOIN events USING (case_id, scenario_id, inputs_digest, event)
ORDER BY case_id, scenario, profile NULLS FIRST, share DESC;
