-- One row per scenario, profile and element that mattered in some draw: the share of risk_mw that goes if it never fails.
CREATE VIEW element_risk AS
WITH field_risk AS (
    SELECT case_id, scenario_id, inputs_digest, profile_digest, estimator, seed, block, field, sum(weight * lost_mw) AS term
    FROM state_hits
    GROUP BY case_id, scenario_id, inputs_digest, profile_digest, estimator, seed, block, field
),
totals AS (
    SELECT case_id, scenario_id, inputs_digest, profile_digest, estimator, sum(term) AS total, sum(term * term) AS total_squares
    FROM field_risk
    GROUP BY case_id, scenario_id, inputs_digest, profile_digest, estimator
),
sums AS (
    SELECT
        case_id,
        scenario_id,
        inputs_digest,
        profile_digest,
        estimator,
        element_id,
        sum(saved_mw) AS saved,
        sum(saved_mw * saved_mw) AS squares,
        sum(saved_mw * coalesce(term, 0)) AS products
    FROM state_savings
    LEFT JOIN field_risk USING (case_id, scenario_id, inputs_digest, profile_digest, estimator, seed, block, field)
    GROUP BY case_id, scenario_id, inputs_digest, profile_digest, estimator, element_id
),
-- A ratio's variance, by the delta method, is that of the sum of saved_mw - share * term.
shares AS (
    SELECT
        *,
        saved / total AS share,
        1.959964 * sqrt(greatest(squares - 2 * share * products + share * share * total_squares, 0)) / total AS half
    FROM sums
    JOIN totals USING (case_id, scenario_id, inputs_digest, profile_digest, estimator)
    JOIN samplings USING (case_id, scenario_id, inputs_digest, profile_digest, estimator)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    row_number() OVER (PARTITION BY case_id, scenario_id, profile ORDER BY share DESC, element_id) AS rank,
    element_id,
    coalesce(case_elements.element, label) AS element,
    branch_id,
    saved / draws AS risk_mw,
    least(share, 1) AS share,
    least(share - half, 1) AS low,
    least(share + half, 1) AS high
FROM shares
LEFT JOIN case_elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, branch_id AS element_id, branch_id, label FROM branches) USING (case_id, element_id)
ORDER BY case_id, scenario, profile NULLS FIRST, rank;
