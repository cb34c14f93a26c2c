-- One row per malignancy that the summaries of sizes, distances and frequencies describe: those found by trials, or all
-- that are known if their order is enumerated or no trial found one. A scan's triples share a pair, and would skew them.
CREATE VIEW typical_sets AS
SELECT case_id, malignancy_id, k, branch_ids, lost_mw
FROM found_sets
LEFT JOIN enumerations USING (case_id, k)
QUALIFY share_done = 1 OR times_found > 0 OR max(times_found) OVER (PARTITION BY case_id, k) = 0;
