-- One row per scenario, profile, planned outage and week: the risk that the outage adds. Week 0 is the whole period.
CREATE VIEW maintenance AS
WITH draws AS (
    SELECT *
    FROM maintenance_draws
    SEMI JOIN cases USING (case_id, inputs_digest)
    ANTI JOIN (SELECT case_id, profile, profile_digest AS latest FROM profiles) AS named
        ON named.case_id = maintenance_draws.case_id
        AND named.profile = maintenance_draws.profile
        AND latest <> maintenance_draws.profile_digest
)
SELECT
    case_id,
    scenario_id,
    scenario,
    nullif(profile, '') AS profile,
    outage,
    week,
    starts,
    row_number() OVER (
        PARTITION BY case_id, scenario_id, profile, CASE WHEN week > 0 THEN outage END
        ORDER BY
            CASE WHEN week = 0 THEN -unsafe_hours ELSE unsafe_hours END,
            CASE WHEN week = 0 THEN -added_mw ELSE added_mw END,
            risk_mw,
            outage,
            week
    ) AS rank,
    risk_mw,
    added_mw,
    low,
    high,
    cut_off_mw,
    unsafe_hours,
    note
FROM draws
JOIN scenarios USING (case_id, scenario_id)
ORDER BY case_id, scenario, profile NULLS FIRST, week > 0, CASE WHEN week > 0 THEN outage END, rank;
