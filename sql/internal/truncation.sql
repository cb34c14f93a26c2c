-- One row per scenario: whether the sum over sets of up to three outages can stand for the risk.
CREATE VIEW truncation AS
WITH sums AS (
    SELECT
        case_id,
        scenario_id,
        sum(probability) AS summed,
        sum(risk_mw) FILTER (k = 3) AS triples_mw,
        sum(risk_mw) FILTER (k < 3) AS smaller_mw
    FROM set_risk
    GROUP BY case_id, scenario_id
)
SELECT
    case_id,
    scenario_id,
    scenario,
    expected_outages,
    CASE
        WHEN expected_outages >= 2 THEN printf('about %.0f outages are expected at once', expected_outages)
        WHEN summed >= 0.1 THEN printf('the sets'' probabilities add up to %.2g, so their outages overlap', summed)
        WHEN triples_mw > smaller_mw THEN 'triples carry more risk than smaller sets, so larger sets matter too'
    END AS caution
FROM scenarios
LEFT JOIN sums USING (case_id, scenario_id);
