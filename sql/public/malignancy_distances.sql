-- One row per malignancy and pair of branches in it: how far apart they are.
CREATE VIEW malignancy_distances AS
SELECT
    pairs.case_id,
    malignancy_id,
    k,
    branch_1,
    branch_2,
    segment_distance_km(one.segment_km, other.segment_km) AS distance_km
FROM malignancy_pairs AS pairs
JOIN branch_segments AS one ON one.case_id = pairs.case_id AND one.branch_id = branch_1
JOIN branch_segments AS other ON other.case_id = pairs.case_id AND other.branch_id = branch_2;
