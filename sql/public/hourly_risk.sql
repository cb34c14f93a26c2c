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
sums AS (
    SELECT
        case_id,
        sampling_id,
        load_band,
        count(*) AS visits,
        nullif(sum(risk_term), 0) AS total,
        sum(risk_term * risk_term) AS squares,
        max(risk_term) AS heaviest,
        sum(energy_term) AS energy_mwh
    FROM hour_terms
    GROUP BY case_id, sampling_id, load_band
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
    CASE WHEN sums.visits > 0 THEN coalesce(total, 0) / band_weight END AS risk_mw,
    (gamma_interval(total, squares, fields, heaviest)).low / band_weight AS low,
    (gamma_interval(total, squares, fields, heaviest)).high / band_weight AS high,
    coalesce(total, 0) / sum(total) OVER (PARTITION BY case_id, sampling_id) AS share,
    energy_mwh,
    coalesce(energy_mwh, 0) / nullif(sum(energy_mwh) OVER (PARTITION BY case_id, sampling_id), 0) AS energy_share,
    operators
FROM assessed
JOIN bands USING (case_id, profile_digest)
LEFT JOIN sums USING (case_id, sampling_id, load_band)
ORDER BY case_id, scenario, profile, operators DESC, load_band;
