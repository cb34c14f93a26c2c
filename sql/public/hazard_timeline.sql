-- One row per hazard, profile and hour, until all is repaired: the curve of failure and recovery, with operators. For a
-- catalogue it is the mean of its events, by their rates.
CREATE VIEW hazard_timeline AS
WITH sudden AS (
    SELECT case_id, sampling_id, middle_hour + 1 AS event_hour, sum(term) AS total, sum(term * term) AS squares, max(term) AS heaviest
    FROM group_terms
    JOIN (SELECT case_id, inputs_digest, sampling_id, seed, block, period FROM drawn_blocks) AS own USING (case_id, sampling_id, seed, block)
    JOIN event_periods USING (case_id, inputs_digest, sampling_id, period)
    WHERE quantity = 'mean_lost_mw' AND term > 0
    GROUP BY ALL
),
hours AS (
    SELECT
        case_id,
        scenario_id,
        sampling_id,
        scenario,
        profile,
        operators,
        event_hour,
        time,
        elements_out,
        failures,
        coalesce(sum(total) OVER so_far, 0) AS mean_lost_mw,
        gamma_interval(mean_lost_mw, sum(squares) OVER so_far, fields, max(heaviest) OVER so_far) AS ends
    FROM event_hours
    JOIN assessed USING (case_id, scenario_id, inputs_digest, sampling_id)
    LEFT JOIN sudden USING (case_id, sampling_id, event_hour)
    WINDOW so_far AS (PARTITION BY case_id, sampling_id ORDER BY event_hour)
),
-- Each band reaches to the next one's middle. The first and the last also hold beyond their own.
stretches AS (
    SELECT
        *,
        CASE WHEN lag(middle_hour) OVER in_time IS NULL THEN -1 ELSE middle_hour END AS since,
        lead(middle_hour) OVER in_time AS next_hour,
        lead(ratio, 1, ratio) OVER in_time AS next_ratio,
        lead(low, 1, low) OVER in_time AS next_low,
        lead(high, 1, high) OVER in_time AS next_high
    FROM shortfall_bands
    WINDOW in_time AS (PARTITION BY case_id, sampling_id ORDER BY middle_hour)
),
placed AS (
    SELECT hours.*, own.* EXCLUDE (case_id, sampling_id), greatest((event_hour - middle_hour) / (next_hour - middle_hour), 0) AS along
    FROM hours
    ASOF LEFT JOIN stretches AS own ON own.case_id = hours.case_id AND own.sampling_id = hours.sampling_id AND event_hour >= since
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    event_hour AS hour,
    time,
    failures,
    elements_out,
    elements_out * (ratio + along * (next_ratio - ratio)) AS shortfall_mw,
    elements_out * (low + along * (next_low - low)) AS shortfall_low,
    elements_out * (high + along * (next_high - high)) AS shortfall_high,
    mean_lost_mw,
    ends.low AS low,
    ends.high AS high,
    operators
FROM placed
UNION ALL BY NAME
-- Format 2 kept a track's losses alone.
SELECT
    case_id, scenario_id, scenario, profile, TIMESTAMP '1970-01-01' + to_hours(item) AS time, value AS mean_lost_mw, low, high, operators
FROM traced_figures
WHERE quantity = 'by_then_mw'
ORDER BY case_id, scenario, profile NULLS FIRST, operators DESC, hour, time;
