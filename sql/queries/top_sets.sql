-- Each scenario's riskiest sets.
SELECT scenario_id, malignancy_id, k, branch_ids, element_ids, lost_mw, probability, risk_mw, elements
FROM set_risk
JOIN (SELECT case_id, malignancy_id, elements FROM malignancies) AS named USING (case_id, malignancy_id)
WHERE case_id = $case_id
QUALIFY row_number() OVER (PARTITION BY scenario_id ORDER BY risk_mw DESC NULLS LAST, malignancy_id) <= $most;
