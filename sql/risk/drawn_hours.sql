-- One row per scenario and hour of a profile that was drawn: its own risk, or why it is left out of the figures.
CREATE VIEW drawn_hours AS
WITH visited AS (
    SELECT
        case_id,
        scenario_id,
        scenario,
        profile,
        profile_digest,
        hour,
        count(*) AS visits,
        sum(state_blocks.draws * hour_weight) AS exposure,
        min(served_mw) AS served_mw,
        min(left_out) AS left_out
    FROM state_blocks
    JOIN samplings USING (case_id, scenario_id, inputs_digest, profile_digest, estimator)
    GROUP BY case_id, scenario_id, scenario, profile, profile_digest, hour
),
lost AS (
    SELECT case_id, scenario_id, profile, hour, sum(weight * lost_mw) AS total, sum(weight * lost_mw / draws) AS part_mw
    FROM drawn_losses
    WHERE is_blackout
    GROUP BY case_id, scenario_id, profile, hour
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    hour,
    time,
    load_mw,
    served_mw,
    visits,
    CASE WHEN left_out IS NULL THEN coalesce(total, 0) / exposure END AS risk_mw,
    risk_mw * weight / sum(part_mw) OVER (PARTITION BY case_id, scenario_id, profile) AS share,
    left_out
FROM visited
JOIN profile_hours USING (case_id, profile_digest, hour)
LEFT JOIN lost USING (case_id, scenario_id, profile, hour)
ORDER BY case_id, scenario, profile, risk_mw DESC NULLS LAST, hour;
