-- One row per case and quantity that its table of customers allows.
CREATE VIEW customer_quantities AS
SELECT case_id, unnest(['cost', 'blackout_cost']) AS quantity FROM bus_customers GROUP BY case_id HAVING count(value_of_lost_load) > 0
UNION ALL
SELECT case_id, 'customer_hours' FROM bus_customers GROUP BY case_id HAVING count(customers) > 0
UNION ALL
SELECT case_id, 'critical_mwh' FROM bus_customers GROUP BY case_id HAVING count(is_critical) > 0;
