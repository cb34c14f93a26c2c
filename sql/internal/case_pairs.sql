-- One row per what-if case and sampling: its figures beside its parent's.
CREATE VIEW case_pairs AS
WITH compared AS (
    SELECT * FROM paired WHERE purpose = 'compare' AND against = 0
),
energies AS (
    SELECT case_id, sampling_id, variant, COLUMNS('^(before|after|saving|ratio)') FROM compared WHERE quantity = 'energy_mwh'
)
SELECT
    case_id,
    sampling_id,
    scenario_id,
    scenario,
    profile,
    operators,
    run_id,
    compared.before AS assessed_before_mw,
    compared.after AS assessed_after_mw,
    compared.after_low AS assessed_low_mw,
    compared.after_high AS assessed_high_mw,
    compared.ratio - 1 AS assessed_change,
    compared.ratio_low - 1 AS change_low,
    compared.ratio_high - 1 AS change_high,
    energies.before AS energy_before_mwh,
    energies.after AS energy_after_mwh,
    energies.ratio - 1 AS energy_change,
    energies.ratio_low - 1 AS energy_change_low,
    energies.ratio_high - 1 AS energy_change_high,
    energies.saving * per_year * value_of_lost_load AS benefit_per_year,
    energies.saving_low * per_year * value_of_lost_load AS benefit_low,
    energies.saving_high * per_year * value_of_lost_load AS benefit_high,
    draws,
    note
FROM compared
JOIN energies USING (case_id, sampling_id, variant)
WHERE quantity = 'risk_mw' AND draws > 0;
