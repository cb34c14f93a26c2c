-- One row per what-if case and order 2 or 3: whether it and its parent were searched alike, so that risks compare.
CREATE VIEW comparable_orders AS
WITH sampled AS (
    SELECT case_id, list({'scheme': scheme, 'seed': seed, 'trials': trials} ORDER BY scheme, seed) AS samples
    FROM sampling
    GROUP BY case_id
),
otherwise AS (
    SELECT case_id, k, count(*) AS other_sets
    FROM known_sets
    JOIN runs USING (case_id, run_id)
    WHERE command NOT IN ('sample', 'scan')
    GROUP BY case_id, k
),
searches AS (
    SELECT case_id, parent_id, kind, fingerprint, k, exact, chao, samples, other_sets
    FROM set_sizes
    JOIN cases USING (case_id)
    LEFT JOIN sampled USING (case_id)
    LEFT JOIN otherwise USING (case_id, k)
    WHERE k IN (2, 3)
)
SELECT
    child.case_id,
    child.k,
    CASE
        WHEN child.exact IS NOT NULL OR parent.exact IS NOT NULL THEN child.exact + parent.exact IS NOT NULL
        WHEN child.samples IS DISTINCT FROM parent.samples OR child.other_sets IS DISTINCT FROM parent.other_sets THEN false
        ELSE child.chao + parent.chao IS NOT NULL OR (child.k = 2 AND child.fingerprint = parent.fingerprint)
    END AS is_comparable
FROM searches AS child
JOIN searches AS parent ON parent.case_id = child.parent_id AND parent.k = child.k
WHERE child.kind = 'whatif';
