-- One row per scenario, profile, planned outage and week: what the outage adds. Week 0 is the whole period. With
-- operators the ranks go by energy.
CREATE VIEW maintenance AS
WITH latest AS (
    SELECT * FROM paired WHERE purpose = 'maintenance'
    QUALIFY run_id = max(run_id) OVER (PARTITION BY case_id, scenario_id, profile, operators)
),
energies AS (
    SELECT
        case_id,
        sampling_id,
        variant,
        week,
        -saving / CASE WHEN is_hazard THEN 1 ELSE 8760 END AS added_mwh,
        -saving_high / CASE WHEN is_hazard THEN 1 ELSE 8760 END AS added_mwh_low,
        -saving_low / CASE WHEN is_hazard THEN 1 ELSE 8760 END AS added_mwh_high
    FROM latest
    WHERE quantity = 'energy_mwh'
),
added AS (
    SELECT
        *,
        -coalesce(saving, CASE WHEN unsafe_hours = 0 THEN 0 END) AS added_mw,
        CASE operators WHEN 'none' THEN added_mw ELSE coalesce(added_mwh, 0) END AS harm
    FROM latest
    JOIN energies USING (case_id, sampling_id, variant, week)
    WHERE quantity = 'harm_mw'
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
            CASE WHEN week = 0 THEN -harm ELSE harm END,
            after,
            label,
            week
    ) AS rank,
    after AS risk_mw,
    added_mw,
    -saving_high AS low,
    -saving_low AS high,
    added_mwh,
    added_mwh_low,
    added_mwh_high,
    cut_off_mw,
    unsafe_hours,
    note,
    operators
FROM added
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, week > 0, CASE WHEN week > 0 THEN label END, rank;
