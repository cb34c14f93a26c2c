-- One row per scenario, profile and element that mattered in some draw: the shares of risk_mw, and of the energy not
-- served, that go if it never fails.
CREATE VIEW element_risk AS
WITH whole AS (
    SELECT case_id, sampling_id, seed, block, field, quantity, term
    FROM group_terms
    WHERE quantity IN ('risk_mw', 'energy_mwh') AND variant = 0
),
totals AS (
    SELECT case_id, sampling_id, quantity, sum(term) AS total, sum(term * term) AS total_squares FROM whole GROUP BY ALL
),
saved_terms AS (
    SELECT
        case_id,
        sampling_id,
        seed,
        block,
        field,
        element_id,
        unnest(['risk_mw', 'energy_mwh']) AS quantity,
        unnest([risk_mw, CASE WHEN operators <> 'none' THEN risk_mw * most_entries * restoration_hours + other_mwh END]) / draws AS own
    FROM element_terms
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
),
sums AS (
    SELECT case_id, sampling_id, element_id, quantity, sum(own ORDER BY own) AS saved, sum(own * own ORDER BY own) AS squares,
        sum(own * coalesce(term, 0) ORDER BY own, term) AS products
    FROM saved_terms
    LEFT JOIN whole USING (case_id, sampling_id, seed, block, field, quantity)
    GROUP BY ALL
),
-- A ratio's variance, by the delta method, is that of the sum of what is saved less share * term.
shares AS (
    SELECT
        * EXCLUDE (squares, products, total, total_squares),
        saved / total AS part,
        z_95() * sqrt(greatest(squares - 2 * part * products + part * part * total_squares, 0)) / total AS half
    FROM sums
    JOIN totals USING (case_id, sampling_id, quantity)
    WHERE total > 0 AND saved IS NOT NULL
),
bounded AS (
    SELECT *, least(part, 1) AS share, least(part - half, 1) AS low, least(part + half, 1) AS high FROM shares
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    row_number() OVER (PARTITION BY case_id, sampling_id ORDER BY blackouts.part DESC, energy.part DESC, element_id) AS rank,
    element_id,
    coalesce(case_elements.element, label) AS element,
    branch_id,
    blackouts.saved AS risk_mw,
    blackouts.share,
    blackouts.low,
    blackouts.high,
    energy.saved AS energy_mwh,
    energy.share AS energy_share,
    energy.low AS energy_low,
    energy.high AS energy_high,
    operators
FROM (SELECT * FROM bounded WHERE quantity = 'risk_mw') AS blackouts
FULL JOIN (SELECT * FROM bounded WHERE quantity = 'energy_mwh') AS energy USING (case_id, sampling_id, element_id)
JOIN assessed USING (case_id, sampling_id)
LEFT JOIN case_elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, branch_id AS element_id, branch_id, label FROM branches) USING (case_id, element_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, rank;
