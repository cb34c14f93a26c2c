-- One row per assessment, quantity and bus that rests on full records of cascades, with its 95% interval.
CREATE VIEW traced_figures AS
WITH terms AS (
    SELECT
        case_id,
        sampling_id,
        bus_id AS item,
        unnest(['bus_lost_mw', 'bus_loses']) AS quantity,
        unnest([lost_mw, loses]) / draws AS term
    FROM bus_terms
    JOIN assessed USING (case_id, inputs_digest, sampling_id)
    WHERE lost_mw > 0
    UNION ALL
    SELECT case_id, sampling_id, (quantity = 'cascading_mw')::BIGINT, quantity, term
    FROM group_terms
    SEMI JOIN bus_terms USING (case_id, sampling_id)
    WHERE quantity IN ('cut_off_mw', 'cascading_mw')
),
sums AS (
    SELECT case_id, inputs_digest, sampling_id, quantity, item,
        sum(term ORDER BY term) AS total, sum(term * term ORDER BY term) AS squares, max(term) AS heaviest
    FROM terms
    JOIN assessed USING (case_id, sampling_id)
    GROUP BY case_id, inputs_digest, sampling_id, quantity, item
    UNION ALL BY NAME
    SELECT * EXCLUDE (scenario_id) FROM carried_sums
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    operators,
    is_hazard,
    quantity,
    item,
    total AS value,
    (gamma_interval(total, squares, fields, heaviest)).low AS low,
    CASE WHEN total > 0 THEN (gamma_interval(total, squares, fields, heaviest)).high END AS high
FROM sums
JOIN assessed USING (case_id, inputs_digest, sampling_id);
