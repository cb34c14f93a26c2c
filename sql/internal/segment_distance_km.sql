-- The mean of the four distances from one segment's ends to the other. Each is [x1, y1, x2, y2].
CREATE MACRO segment_distance_km(a, b) AS ends_distance_km(a[1], a[2], a[3], a[4], b[1], b[2], b[3], b[4]);
