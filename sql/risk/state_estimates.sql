-- Two rows per scenario, from whole outage states: risk with no truncation, and the probability of a blackout.
CREATE VIEW state_estimates AS
WITH fields AS (
    SELECT case_id, scenario_id, inputs_digest, sum(weight * lost_mw) AS risk_term, sum(weight) AS chance_term
    FROM state_hits
    GROUP BY case_id, scenario_id, inputs_digest, seed, block, field
),
sums AS (
    SELECT
        case_id,
        scenario_id,
        inputs_digest,
        [sum(risk_term), sum(chance_term)] AS totals,
        [sum(risk_term * risk_term), sum(chance_term * chance_term)] AS squares,
        [max(risk_term), max(chance_term)] AS heaviest,
        sum(risk_term) / nullif(sum(chance_term), 0) AS mean_mw
    FROM fields
    GROUP BY case_id, scenario_id, inputs_digest
),
-- As for triples, the top allows for one more hit: the heaviest so far, or a typical unexplored state.
moments AS (
    SELECT
        case_id,
        scenario_id,
        draws,
        ['all_orders_risk_mw', 'blackout_probability'][place] AS quantity,
        coalesce(totals[place], 0) / draws AS mean,
        coalesce(squares[place], 0) / draws / draws AS variance,
        greatest(heaviest[place], weight * [coalesce(mean_mw, load_mw), 1][place]) / draws AS allowance
    FROM state_sampling
    JOIN cases USING (case_id, inputs_digest)
    LEFT JOIN sums USING (case_id, scenario_id, inputs_digest)
    CROSS JOIN (VALUES (1), (2)) AS places (place)
)
SELECT
    case_id,
    quantity,
    scenario_id,
    mean AS value,
    gamma_quantile(mean, variance, -1.959964) AS low,
    CASE WHEN allowance > 0 THEN gamma_quantile(mean + allowance, variance + allowance * allowance, 1.959964) END AS high,
    draws
FROM moments;
