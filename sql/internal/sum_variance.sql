-- The variance of a sum of equally distributed terms. With no count of them, it is the upper bound for rare hits.
CREATE MACRO sum_variance(total, squares, terms) AS
CASE WHEN terms > 1 THEN greatest(squares - total * total / terms, 0) * terms / (terms - 1) ELSE squares END;
