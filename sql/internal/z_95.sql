-- The normal score at each end of a 95% interval.
CREATE MACRO z_95() AS 1.959964;
