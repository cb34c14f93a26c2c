-- Chao's (1987) lower bound on the number of sets, from those found, found once and found twice.
CREATE MACRO chao_bound(found, n1, n2) AS
found + CASE WHEN n2 > 0 THEN pow(n1, 2) / (2 * n2) ELSE (pow(n1, 2) - n1) / 2 END;
