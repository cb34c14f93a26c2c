-- A scenario's known sets, the riskiest first.
SELECT malignancy_id, k, branch_ids, element_ids, lost_mw, probability, risk_mw
FROM set_risk
WHERE case_id = $case_id AND scenario_id = $scenario_id
ORDER BY risk_mw DESC NULLS LAST, malignancy_id
LIMIT $most;
