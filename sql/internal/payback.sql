-- The years that a cost takes to come back; NULL for never.
CREATE MACRO payback(cost, yearly) AS CASE WHEN yearly > 0 THEN cost / yearly END;
