-- One row per scenario and group of a profile's hours with a like load: their risk, and their share of the whole.
CREATE VIEW hourly_risk AS
WITH bands AS (
    SELECT
        case_id,
        profile_digest,
        load_band,
        count(*) AS hour_count,
        sum(weight) AS band_weight,
        sum(weight * load_mw) / sum(weight) AS load_mw,
        min(profile_hours.load_mw) AS from_mw,
        max(profile_hours.load_mw) AS to_mw
    FROM profile_hours
    WHERE weight > 0
    GROUP BY case_id, profile_digest, load_band
),
block_terms AS (
    SELECT case_id, scenario_id, profile, profile_digest, hour, sum(weight * lost_mw / draws) AS term
    FROM drawn_losses
    WHERE is_blackout
    GROUP BY case_id, scenario_id, profile, profile_digest, hour, seed, block
),
sums AS (
    SELECT case_id, scenario_id, profile, load_band, sum(term) AS total, sum(term * term) AS squares, max(term) AS heaviest
    FROM block_terms
    JOIN profile_hours USING (case_id, profile_digest, hour)
    GROUP BY case_id, scenario_id, profile, load_band
),
visited AS (
    SELECT case_id, scenario_id, inputs_digest, profile_digest, load_band, count(*) AS visits
    FROM state_blocks
    JOIN profile_hours USING (case_id, profile_digest, hour)
    GROUP BY case_id, scenario_id, inputs_digest, profile_digest, load_band
)
SELECT
    case_id,
    scenario_id,
    scenario,
    profile,
    load_band,
    load_mw,
    from_mw,
    to_mw,
    hour_count,
    band_weight AS weight,
    coalesce(visits, 0) AS visits,
    CASE WHEN visited.visits > 0 THEN coalesce(total, 0) / band_weight END AS risk_mw,
    gamma_quantile(total, sum_variance(total, squares, fields), -1.959964) / band_weight AS low,
    gamma_top(total, sum_variance(total, squares, fields), heaviest) / band_weight AS high,
    coalesce(total, 0) / sum(total) OVER (PARTITION BY case_id, scenario_id, profile) AS share
FROM samplings
JOIN bands USING (case_id, profile_digest)
LEFT JOIN visited USING (case_id, scenario_id, inputs_digest, profile_digest, load_band)
LEFT JOIN sums USING (case_id, scenario_id, profile, load_band)
ORDER BY case_id, scenario, profile, load_band;
