-- A summed risk, or NULL if it passes the load, as it can where the sets' outages overlap.
CREATE MACRO within_load(risk_mw, load_mw) AS CASE WHEN risk_mw <= load_mw THEN risk_mw END;
