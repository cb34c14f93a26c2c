-- One row for each of up to 100 even steps through the trials. trial is the last number that it includes.
CREATE VIEW checkpoints AS
WITH widths AS (
    SELECT case_id, (max(trial) + 99) // 100 AS width
    FROM trials
    GROUP BY case_id
),
steps AS (
    SELECT case_id, (trial + width - 1) // width AS checkpoint, max(trial) AS trial, count(*) AS trials
    FROM trials
    JOIN widths USING (case_id)
    GROUP BY ALL
)
SELECT case_id, checkpoint, trial, (sum(trials) OVER (PARTITION BY case_id ORDER BY checkpoint))::BIGINT AS trials
FROM steps;
