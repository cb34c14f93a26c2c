-- One quantity of a sampling, for each variant that has any of it.
SELECT variant, sum(term ORDER BY term) AS total
FROM (FROM group_terms UNION ALL BY NAME FROM customer_terms) AS every
WHERE case_id = $case_id AND sampling_id = $sampling_id AND quantity = $quantity
GROUP BY variant;
