-- One row per stored cascade and island that lost load.
CREATE VIEW island_losses AS
SELECT case_id, malignancy_id, island, count(*) AS buses, sum(lost_mw) AS lost_mw
FROM cascade_losses
GROUP BY case_id, malignancy_id, island;
