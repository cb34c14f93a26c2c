-- One row per scenario, profile, planned outage and week: the risk that the outage adds. Week 0 is the whole period.
CREATE VIEW maintenance AS
WITH latest AS (
    SELECT *, -coalesce(saving, CASE WHEN unsafe_hours = 0 THEN 0 END) AS added_mw
    FROM paired
    WHERE purpose = 'maintenance' AND quantity = 'risk_mw'
    QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile, operators)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    label AS outage,
    week,
    starts,
    row_number() OVER (
        PARTITION BY case_id, sampling_id, CASE WHEN week > 0 THEN label END
        ORDER BY
            CASE WHEN week = 0 THEN -unsafe_hours ELSE unsafe_hours END,
            CASE WHEN week = 0 THEN -added_mw ELSE added_mw END,
            after,
            label,
            week
    ) AS rank,
    after AS risk_mw,
    added_mw,
    -saving_high AS low,
    -saving_low AS high,
    cut_off_mw,
    unsafe_hours,
    note,
    operators
FROM latest
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, week > 0, CASE WHEN week > 0 THEN label END, rank;
