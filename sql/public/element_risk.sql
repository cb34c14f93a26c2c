-- One row per scenario, profile and element that mattered in some draw: the share of risk_mw that goes if it never fails.
CREATE VIEW element_risk AS
WITH whole AS (
    SELECT case_id, sampling_id, seed, block, field, term FROM group_terms WHERE quantity = 'risk_mw' AND variant = 0
),
totals AS (
    SELECT case_id, sampling_id, sum(term) AS total, sum(term * term) AS total_squares FROM whole GROUP BY case_id, sampling_id
),
sums AS (
    SELECT
        case_id,
        sampling_id,
        element_id,
        sum(risk_mw / draws) AS saved,
        sum(pow(risk_mw / draws, 2)) AS squares,
        sum(risk_mw / draws * coalesce(term, 0)) AS products
    FROM element_terms
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
    LEFT JOIN whole USING (case_id, sampling_id, seed, block, field)
    GROUP BY case_id, sampling_id, element_id
),
-- A ratio's variance, by the delta method, is that of the sum of what is saved less share * term.
shares AS (
    SELECT
        *,
        saved / total AS share,
        z_95() * sqrt(greatest(squares - 2 * share * products + share * share * total_squares, 0)) / total AS half
    FROM sums
    JOIN totals USING (case_id, sampling_id)
    JOIN assessed USING (case_id, sampling_id)
    WHERE total > 0
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    row_number() OVER (PARTITION BY case_id, sampling_id ORDER BY share DESC, element_id) AS rank,
    element_id,
    coalesce(case_elements.element, label) AS element,
    branch_id,
    saved AS risk_mw,
    least(share, 1) AS share,
    least(share - half, 1) AS low,
    least(share + half, 1) AS high,
    operators
FROM shares
LEFT JOIN case_elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, branch_id AS element_id, branch_id, label FROM branches) USING (case_id, element_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, rank;
