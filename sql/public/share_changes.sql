-- One row per revised grid, scenario, profile and element: the share of the figure that goes if the element never fails,
-- before and after, from the same draws. The figure is the energy not served or, with no operators, risk_mw.
CREATE VIEW share_changes AS
WITH compared AS (
    SELECT
        drawn_pairs.case_id,
        current_samplings.case_id AS drawn_case_id,
        current_samplings.inputs_digest,
        sampling_id,
        current_samplings.scenario_id,
        scenario,
        profile,
        operators,
        draws,
        most_entries * restoration_hours AS blackout_hours
    FROM drawn_pairs
    JOIN cases USING (case_id)
    JOIN current_samplings USING (sampling_id)
    WHERE purpose = 'compare' AND current_samplings.case_id = parent_id AND variant = 1
),
whole AS (
    SELECT
        compared.case_id,
        sampling_id,
        seed,
        block,
        field,
        coalesce(sum(term) FILTER (variant = 0), 0) AS earlier,
        coalesce(sum(term) FILTER (variant = 1), 0) AS later
    FROM compared
    JOIN group_terms USING (sampling_id)
    WHERE group_terms.case_id = drawn_case_id AND quantity = CASE operators WHEN 'none' THEN 'risk_mw' ELSE 'energy_mwh' END
    GROUP BY ALL
),
-- Each group's terms, as shares of the two figures.
terms AS (
    SELECT
        * EXCLUDE (earlier, later),
        sum(earlier) OVER own AS earlier_total,
        sum(later) OVER own AS later_total,
        coalesce(earlier / nullif(earlier_total, 0), 0) AS earlier_part,
        coalesce(later / nullif(later_total, 0), 0) AS later_part
    FROM whole
    WINDOW own AS (PARTITION BY case_id, sampling_id)
),
squares AS (
    SELECT
        case_id,
        sampling_id,
        sum(earlier_part * earlier_part) AS earlier_squares,
        sum(later_part * later_part) AS later_squares,
        sum(earlier_part * later_part) AS products
    FROM terms
    GROUP BY ALL
),
saved AS (
    SELECT
        compared.case_id,
        sampling_id,
        seed,
        block,
        field,
        element_id,
        variant,
        CASE operators WHEN 'none' THEN risk_mw ELSE risk_mw * blackout_hours + other_mwh END / draws AS own
    FROM compared
    JOIN element_terms USING (inputs_digest, sampling_id)
    WHERE element_terms.case_id = drawn_case_id
),
parts AS (
    SELECT
        case_id,
        sampling_id,
        element_id,
        any_value(earlier_part) AS earlier_whole,
        any_value(later_part) AS later_whole,
        coalesce(sum(own / nullif(earlier_total, 0)) FILTER (variant = 0), 0) AS earlier,
        coalesce(sum(own / nullif(later_total, 0)) FILTER (variant = 1), 0) AS later
    FROM saved
    JOIN terms USING (case_id, sampling_id, seed, block, field)
    GROUP BY case_id, sampling_id, element_id, seed, block, field
),
sums AS (
    SELECT
        case_id,
        sampling_id,
        element_id,
        sum(earlier) AS earlier_share,
        sum(later) AS later_share,
        sum(pow(later - earlier, 2)) AS gap_squares,
        sum((later - earlier) * earlier_whole) AS with_earlier,
        sum((later - earlier) * later_whole) AS with_later
    FROM parts
    GROUP BY ALL
),
-- By the delta method, the change varies as the sum of (later - its share * later_whole) - (the same before).
moves AS (
    SELECT
        *,
        least(later_share, 1) - least(earlier_share, 1) AS change,
        gap_squares + 2 * (earlier_share * with_earlier - later_share * with_later - earlier_share * later_share * products)
            + pow(earlier_share, 2) * earlier_squares + pow(later_share, 2) * later_squares AS variance
    FROM sums
    JOIN squares USING (case_id, sampling_id)
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    row_number() OVER (PARTITION BY case_id, sampling_id ORDER BY round(abs(change), 9) DESC, element_id) AS rank,
    element_id,
    coalesce(case_elements.element, label) AS element,
    least(earlier_share, 1) AS before_share,
    least(later_share, 1) AS after_share,
    change,
    change - z_95() * sqrt(greatest(variance, 0)) AS change_low,
    change + z_95() * sqrt(greatest(variance, 0)) AS change_high,
    operators
FROM moves
JOIN compared USING (case_id, sampling_id)
LEFT JOIN case_elements USING (case_id, element_id)
LEFT JOIN (SELECT case_id, branch_id AS element_id, label FROM branches) AS named USING (case_id, element_id)
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, rank;
