-- One row per what-if case and sampling: its figures beside its parent's, and what it saves beside each variant that it
-- is compared with.
CREATE VIEW case_pairs AS
WITH compared AS (
    SELECT
        *,
        CASE against WHEN 0 THEN quantity END AS own,
        struct_pack(before, after, after_low, after_high, ratio, ratio_low, ratio_high, draws, note) AS figure
    FROM paired
    WHERE purpose = 'compare'
),
by_case AS (
    SELECT
        case_id,
        sampling_id,
        scenario_id,
        scenario,
        profile,
        operators,
        run_id,
        per_year,
        value_of_lost_load,
        any_value(figure) FILTER (own = 'risk_mw') AS at_risk,
        any_value(figure) FILTER (own = 'energy_mwh') AS energy,
        any_value(figure) FILTER (own = 'customer_hours') AS hours,
        any_value(figure) FILTER (own = 'critical_mwh') AS critical,
        list(struct_pack(against, quantity, saving, saving_low, saving_high)) AS savings
    FROM compared
    GROUP BY ALL
)
SELECT
    * EXCLUDE (at_risk, energy, hours, critical),
    at_risk.before AS assessed_before_mw,
    at_risk.after AS assessed_after_mw,
    at_risk.after_low AS assessed_low_mw,
    at_risk.after_high AS assessed_high_mw,
    at_risk.ratio - 1 AS assessed_change,
    at_risk.ratio_low - 1 AS change_low,
    at_risk.ratio_high - 1 AS change_high,
    energy.before AS energy_before_mwh,
    energy.after AS energy_after_mwh,
    energy.ratio - 1 AS energy_change,
    energy.ratio_low - 1 AS energy_change_low,
    energy.ratio_high - 1 AS energy_change_high,
    hours.before AS customer_hours_before,
    hours.after AS customer_hours_after,
    hours.after_low AS customer_hours_low,
    hours.after_high AS customer_hours_high,
    critical.before AS critical_before_mwh,
    critical.after AS critical_after_mwh,
    critical.after_low AS critical_low_mwh,
    critical.after_high AS critical_high_mwh,
    at_risk.draws AS draws,
    at_risk.note AS note
FROM by_case
WHERE at_risk.draws > 0;
