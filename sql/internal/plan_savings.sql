-- One row per scenario and step of a current plan: its verified figures, the energy and the money that it saves in a
-- year, and the money that it and all steps before it save. Each saving is a list of the figure and the ends of its
-- interval. A plan's scenarios add up, and their errors add in squares. It is withdrawn with any of them.
CREATE VIEW plan_savings AS
WITH steps AS (
    SELECT
        plan_steps.*,
        COLUMNS('^(assessed|change|energy|customer_hours|critical)_'),
        per_year,
        CASE minimised WHEN 'blackouts' THEN 'blackout_mwh' ELSE 'energy_mwh' END AS energy,
        CASE WHEN priced.quantity IS NULL THEN energy WHEN minimised = 'blackouts' THEN 'blackout_cost' ELSE 'cost' END AS money,
        per_year * CASE WHEN priced.quantity IS NULL THEN value_of_lost_load ELSE 1 END AS price,
        scaled_saving(savings, step - 1, energy, coalesce(per_year, 1)) AS step_mwh,
        scaled_saving(savings, step - 1, money, price) AS step_money,
        scaled_saving(savings, 0, money, price) AS plan_money
    FROM plan_steps
    SEMI JOIN scenarios USING (case_id, scenario_id, inputs_digest)
    LEFT JOIN case_pairs USING (case_id, sampling_id)
    LEFT JOIN (FROM customer_quantities WHERE quantity = 'cost') AS priced USING (case_id)
    WHERE plan_steps.operators = 'none' OR draws > 0
)
SELECT
    * EXCLUDE (energy, money, price, step_mwh, step_money, plan_money),
    summed_savings(list(step_mwh) OVER together) AS own_mwh,
    summed_savings(list(step_money) OVER together) AS own,
    summed_savings(list(plan_money) OVER together) AS so_far
FROM steps
WINDOW together AS (PARTITION BY case_id, plan_name, operators, CASE WHEN scenario_count > 1 THEN 0 ELSE scenario_id END)
QUALIFY count(*) OVER together = coalesce(scenario_count, 1);
