-- One row per fitted order: the exponentiated Weibull curve of distinct sets against finds. It has no
-- row while the fit is older than the latest trials.
CREATE VIEW accumulation_fit AS
SELECT case_id, k, finds, verdict, asymptote, scale, shape, exponent, drift
FROM curve_fits
SEMI JOIN set_sizes USING (case_id, k, finds)
ORDER BY case_id, k;
