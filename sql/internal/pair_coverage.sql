-- One row for each of the 20 most frequent pairs: the share of its triples that trials found.
CREATE VIEW pair_coverage AS
SELECT case_id, rank, branch_1, branch_2, triples, true_triples, triples / true_triples AS share_found
FROM pair_frequencies
LEFT JOIN pair_scans USING (case_id, branch_1, branch_2)
WHERE rank <= 20
ORDER BY case_id, rank;
