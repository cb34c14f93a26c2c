-- One row per ordered pair of elements that causes a blackout although the grid is redispatched between the two.
CREATE VIEW n_1_1 AS
WITH named AS (
    SELECT case_id, element_id, element, malignancy_id IS NOT NULL AS is_single
    FROM elements
    LEFT JOIN (
        SELECT case_id, malignancy_id, coalesce(element_ids, branch_ids)[1] AS element_id FROM known_sets WHERE k = 1
    ) AS singles USING (case_id, element_id)
)
SELECT
    pairs.case_id,
    pairs.first_id,
    pairs.second_id,
    earlier.element AS first_element,
    later.element AS second_element,
    cut_off_mw,
    shed_mw,
    lost_mw,
    earlier.is_single OR later.is_single AS blacks_out_alone
FROM second_outages AS pairs
JOIN first_outages USING (case_id, first_id)
JOIN named AS earlier ON earlier.case_id = pairs.case_id AND earlier.element_id = pairs.first_id
JOIN named AS later ON later.case_id = pairs.case_id AND later.element_id = pairs.second_id
ORDER BY pairs.case_id, lost_mw DESC, pairs.first_id, pairs.second_id;
