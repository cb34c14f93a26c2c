-- The gamma distribution's quantile at the normal score z, by the Wilson-Hilferty cube.
CREATE MACRO gamma_quantile(mean, variance, z) AS
CASE
    WHEN mean > 0 THEN mean * pow(greatest(0, 1 - variance / (9 * mean * mean) + z * sqrt(variance) / (3 * mean)), 3)
    WHEN mean = 0 THEN 0
END;
