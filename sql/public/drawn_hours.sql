-- One row per scenario and hour of a profile that was drawn: its own risk, and why it loses load with no outage.
CREATE VIEW drawn_hours AS
WITH visited AS (
    SELECT
        case_id,
        sampling_id,
        hour,
        count(*) AS visits,
        min(served_mw) AS served_mw,
        min(left_out) AS left_out,
        min(note) AS note,
        sum(risk_term) / sum(exposure) AS own_mw,
        sum(sum(risk_term)) OVER (PARTITION BY case_id, sampling_id) AS whole_mw,
        sum(energy_term) / sum(exposure) AS own_mwh,
        sum(sum(energy_term)) OVER (PARTITION BY case_id, sampling_id) AS whole_mwh
    FROM hour_terms
    GROUP BY case_id, sampling_id, hour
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
    CASE WHEN left_out IS NULL THEN own_mw END AS risk_mw,
    risk_mw * weight / nullif(whole_mw, 0) AS share,
    own_mwh / CASE WHEN is_hazard THEN 1 ELSE 8760 END AS energy_mwh,
    own_mwh * weight / nullif(whole_mwh, 0) AS energy_share,
    left_out,
    operators,
    note
FROM visited
JOIN assessed USING (case_id, sampling_id)
JOIN profile_hours USING (case_id, profile_digest, hour)
ORDER BY case_id, scenario, profile, operators DESC, risk_mw DESC NULLS LAST, hour;
