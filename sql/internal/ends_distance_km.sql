-- The same as segment_distance_km, from plain numbers, which is faster than from lists.
CREATE MACRO ends_distance_km(ax1, ay1, ax2, ay2, bx1, by1, bx2, by2) AS (
    point_to_segment_km(ax1 - bx1, ay1 - by1, bx2 - bx1, by2 - by1)
    + point_to_segment_km(ax2 - bx1, ay2 - by1, bx2 - bx1, by2 - by1)
    + point_to_segment_km(bx1 - ax1, by1 - ay1, ax2 - ax1, ay2 - ay1)
    + point_to_segment_km(bx2 - ax1, by2 - ay1, ax2 - ax1, ay2 - ay1)
) / 4;
