-- One row per load level and scenario: the exact risk of the orders up to 2. It is NULL until the level's
-- enumeration ends, and where the level blacks out with no outage.
CREATE VIEW load_sweep AS
WITH levels AS (
    SELECT case_id, parent_id, name, load_percent, load_mw, shed_mw, dispatch_cost, share_done = 1 AS is_done
    FROM cases
    LEFT JOIN (SELECT * FROM enumerations WHERE k = 2) AS pairs USING (case_id)
    WHERE kind = 'sweep'
),
sums AS (
    SELECT
        case_id,
        scenario_id,
        count(*) FILTER (k = 2) AS n2_sets,
        count(*) - count(risk_mw) AS without_probability,
        sum(risk_mw) AS sum_mw
    FROM set_risk
    SEMI JOIN levels USING (case_id)
    WHERE k <= 2
    GROUP BY case_id, scenario_id
)
SELECT
    case_id,
    parent_id,
    name,
    load_percent,
    load_mw,
    shed_mw,
    dispatch_cost,
    scenario_id,
    scenario,
    rho0,
    length_km,
    CASE WHEN is_done THEN coalesce(n2_sets, 0) END AS n2_sets,
    CASE WHEN is_done AND coalesce(without_probability, 0) = 0 THEN within_load(coalesce(sum_mw, 0), load_mw) END AS risk_mw,
    risk_mw + shed_mw AS risk_and_shed_mw
FROM levels
JOIN scenarios USING (case_id)
LEFT JOIN sums USING (case_id, scenario_id)
ORDER BY parent_id, load_percent, rho0 NULLS LAST, length_km, scenario;
