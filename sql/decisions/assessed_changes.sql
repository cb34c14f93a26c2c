-- One row per what-if case, scenario and profile: its risk over all orders beside its parent's, from paired draws.
CREATE VIEW assessed_changes AS
WITH figures AS (
    SELECT paired_figures.*, cases.parent_id, cases.name, cases.shed_mw
    FROM paired_figures
    JOIN cases USING (case_id, inputs_digest)
    SEMI JOIN cases AS parents ON parents.case_id = cases.parent_id AND parents.inputs_digest = parent_digest
    ANTI JOIN profiles
        ON profiles.case_id = cases.parent_id
        AND profiles.profile = paired_figures.profile
        AND profiles.profile_digest <> paired_figures.profile_digest
    WHERE quantity = 'risk_mw'
),
changes AS (
    SELECT
        *,
        (after + cut_off_mw) / nullif(before, 0) - 1 AS change,
        shed_mw = 0 OR after + cut_off_mw >= before AS is_fair -- a cut that rests on shedding load is no saving
    FROM figures
    JOIN cut_off_load USING (case_id)
)
SELECT
    case_id,
    parent_id,
    name,
    scenario_id,
    scenario,
    nullif(profile, '') AS profile,
    before AS assessed_before_mw,
    after + cut_off_mw AS assessed_after_mw,
    after_low + cut_off_mw AS assessed_low_mw,
    after_high + cut_off_mw AS assessed_high_mw,
    CASE WHEN is_fair THEN change END AS assessed_change,
    CASE WHEN is_fair THEN ratio_low + cut_off_mw / nullif(before_high, 0) - 1 END AS change_low,
    CASE WHEN is_fair THEN ratio_high + cut_off_mw / greatest(before_low, 1e-300) - 1 END AS change_high,
    cut_off_mw,
    shed_mw,
    draws,
    note
FROM changes
JOIN scenarios USING (case_id, scenario_id)
ORDER BY case_id, scenario, profile NULLS FIRST;
