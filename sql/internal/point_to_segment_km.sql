-- The distance to a segment from (0, 0) to (run, rise), which may have no length.
CREATE MACRO point_to_segment_km(east, north, run, rise) AS
CASE
    WHEN east * run + north * rise <= 0 THEN sqrt(east * east + north * north)
    WHEN east * run + north * rise >= run * run + rise * rise THEN sqrt(pow(east - run, 2) + pow(north - rise, 2))
    ELSE abs(east * rise - north * run) / sqrt(run * run + rise * rise)
END;
