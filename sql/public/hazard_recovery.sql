-- One row per hazard, profile and quantity: the peak of `hazard_timeline`'s shortfall, and the hours from then until
-- 50%, 90% and 99% of it is back for good. Their intervals are the times at which the ends of its interval are.
CREATE VIEW hazard_recovery AS
WITH hours AS (
    SELECT *, max(shortfall_mw) OVER whole AS worst_mw, arg_max(hour, shortfall_mw) OVER whole AS worst_hour
    FROM hazard_timeline
    WHERE shortfall_mw > 0
    WINDOW whole AS (PARTITION BY case_id, scenario_id, profile)
),
shares (percent) AS (VALUES (50), (90), (99)),
quantities AS (
    SELECT
        case_id, scenario_id, scenario, profile, operators, 0 AS percent, 'worst_shortfall_mw' AS quantity, 'MW' AS unit,
        max(shortfall_mw) AS value, max(shortfall_low) AS low, max(shortfall_high) AS high
    FROM hours
    GROUP BY case_id, scenario_id, scenario, profile, operators
    UNION ALL
    SELECT
        case_id, scenario_id, scenario, profile, operators, percent, 'hours_until_' || percent || '_percent_back', 'hours',
        max(hour + 1 - worst_hour) FILTER (shortfall_mw > worst_mw * (1 - percent / 100)),
        greatest(max(hour + 1 - worst_hour) FILTER (shortfall_low > worst_mw * (1 - percent / 100)), 0),
        max(hour + 1 - worst_hour) FILTER (shortfall_high > worst_mw * (1 - percent / 100))
    FROM hours
    CROSS JOIN shares
    GROUP BY case_id, scenario_id, scenario, profile, operators, percent
)
SELECT case_id, scenario_id, scenario, profile, quantity, unit, value, low, high, operators
FROM quantities
ORDER BY case_id, scenario, profile NULLS FIRST, percent;
