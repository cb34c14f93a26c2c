-- The numbers absent up to the highest stored trial, and the one after it. Full blocks are skipped by their count.
WITH stored AS NOT MATERIALIZED (
    SELECT trial FROM trials WHERE case_id = $case_id AND scheme = $scheme AND seed = $seed
),
counts AS (
    SELECT (trial - 1) // 4096 AS block, count(*) AS trials, max(trial) AS highest FROM stored GROUP BY block
),
last AS (
    SELECT coalesce(max(highest), 0) AS highest FROM counts
),
open_blocks AS (
    SELECT block
    FROM (SELECT unnest(range(highest // 4096 + 1)) AS block FROM last) AS blocks
    LEFT JOIN counts USING (block)
    WHERE coalesce(trials, 0) < 4096
)
SELECT trial
FROM (SELECT unnest(range(block * 4096 + 1, block * 4096 + 4097)) AS trial FROM open_blocks) AS numbers
ANTI JOIN (SELECT trial FROM stored WHERE (trial - 1) // 4096 IN (SELECT block FROM open_blocks)) AS near USING (trial)
WHERE trial <= (SELECT highest + 1 FROM last)
ORDER BY trial;
