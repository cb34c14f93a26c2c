-- The sets of up to three elements that lack a probability in some of the given scenarios.
SELECT DISTINCT malignancy_id, k, branch_ids, element_ids
FROM set_risk
WHERE case_id = $case_id AND probability IS NULL AND list_contains($scenario_ids, scenario_id)
ORDER BY malignancy_id;
