-- One row per rechecked malignancy and other simulator: whether the two agree. Only the latest version's.
CREATE VIEW disagreements AS
SELECT
    case_id,
    rechecks.simulator,
    malignancy_id,
    branch_ids,
    lost_mw,
    other_lost_mw,
    CASE
        WHEN other_lost_mw < threshold_mw THEN 'no blackout'
        WHEN abs(other_lost_mw - lost_mw) > 0.1 * lost_mw THEN 'other size'
        ELSE 'agrees'
    END AS verdict,
    rechecks.simulator_version,
    elements,
    element_ids
FROM (
    SELECT * FROM rechecks
    QUALIFY simulator_version = arg_max(simulator_version, run_id) OVER (PARTITION BY case_id, simulator)
) AS rechecks
JOIN malignancies USING (case_id, malignancy_id)
JOIN cases USING (case_id)
ORDER BY case_id, rechecks.simulator, abs(other_lost_mw - lost_mw) DESC, malignancy_id;
