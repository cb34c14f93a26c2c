-- One row per what-if case: the load that its edits leave with no supply. That is a loss, never a saving.
CREATE VIEW cut_off_load AS
WITH scales AS (
    SELECT case_id, product(amount) AS scale FROM case_edits WHERE edit = 'load_scale' GROUP BY case_id
),
sums AS (
    SELECT cases.case_id, sum(greatest(earlier.load_mw, 0)) FILTER (earlier.in_service AND NOT later.in_service) AS sum_mw
    FROM cases
    JOIN point_buses AS later USING (case_id)
    JOIN point_buses AS earlier ON earlier.case_id = parent_id AND earlier.bus_id = later.bus_id
    WHERE kind = 'whatif'
    GROUP BY cases.case_id
)
SELECT case_id, coalesce(sum_mw, 0) * coalesce(scale, 1) AS cut_off_mw
FROM sums
LEFT JOIN scales USING (case_id);
