-- One row per scenario and branch that starts a blackout: the risk of the known sets that hold it.
-- Each set counts in full for each of its branches.
CREATE VIEW branch_risk AS
WITH sums AS (
    SELECT
        case_id,
        scenario_id,
        branch_id,
        count(*) AS sets,
        CASE WHEN count(risk_mw) = count(*) THEN sum(risk_mw) END AS risk_mw
    FROM (SELECT case_id, scenario_id, risk_mw, unnest(element_ids) AS branch_id FROM set_risk) AS members
    GROUP BY case_id, scenario_id, branch_id
)
SELECT
    case_id,
    scenario_id,
    scenario,
    rho0,
    length_km,
    branch_id,
    label,
    sets,
    risk_mw,
    risk_mw / nullif(known_risk_mw, 0) AS share
FROM sums
JOIN known_risk USING (case_id, scenario_id)
JOIN scenarios USING (case_id, scenario_id)
JOIN branches USING (case_id, branch_id);
