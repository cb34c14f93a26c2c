-- One row for the N-3 count, and one per scenario for the N-3 risk, from the stored draws alone.
CREATE VIEW triple_estimates AS
-- Each round gives an unbiased total: its counted sets, plus its weighted hits. Later rounds know
-- more, so a draw's share of the average doubles with each round.
WITH blocks AS (
    SELECT
        case_id,
        seed,
        block,
        round,
        draws,
        largest_weight,
        pow(2, round) / sum(pow(2, round) * draws) OVER (PARTITION BY case_id) AS draw_share
    FROM triple_blocks
),
effort AS (
    SELECT case_id, sum(draws)::BIGINT AS draws, max(draw_share * largest_weight) AS heaviest_set
    FROM blocks
    GROUP BY case_id
),
round_shares AS (
    SELECT case_id, seed, round, sum(draw_share * draws) AS round_share
    FROM blocks
    GROUP BY case_id, seed, round
),
counted AS (
    SELECT case_id, malignancy_id, sum(round_share) AS counted_share
    FROM (SELECT case_id, seed, round, unnest(counted_ids) AS malignancy_id FROM triple_rounds) AS members
    JOIN round_shares USING (case_id, seed, round)
    GROUP BY case_id, malignancy_id
),
-- Scenario 0 stands for the count, where each set is worth 1.
worths AS (
    SELECT case_id, 0 AS scenario_id, malignancy_id, 1::DOUBLE AS worth FROM known_sets WHERE k = 3
    UNION ALL
    SELECT case_id, scenario_id, malignancy_id, risk_mw FROM set_risk WHERE k = 3
),
known AS (
    SELECT
        case_id,
        scenario_id,
        count(worth) = count(*) AS has_probabilities,
        sum(worth) AS known_sum,
        sum(worth * coalesce(counted_share, 0)) AS counted_sum,
        sqrt(avg(worth * worth)) AS typical_worth
    FROM worths
    LEFT JOIN counted USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id
),
terms AS (
    SELECT case_id, scenario_id, sum(draw_share * weight * worth) AS term
    FROM triple_hits
    JOIN blocks USING (case_id, seed, block)
    JOIN worths USING (case_id, malignancy_id)
    GROUP BY case_id, scenario_id, seed, block, draw
),
drawn AS (
    SELECT case_id, scenario_id, sum(term) AS drawn_sum, sum(term * term) AS squares, max(term) AS heaviest_term
    FROM terms
    GROUP BY case_id, scenario_id
),
quantities AS (
    SELECT case_id, 0 AS scenario_id FROM cases
    UNION ALL
    SELECT case_id, scenario_id FROM scenarios
),
-- The gamma interval of Fay and Feuer (1997). Its top allows for one more hit of the heaviest kind.
intervals AS (
    SELECT
        case_id,
        scenario_id,
        draws,
        coalesce(known_sum, 0) AS certain,
        coalesce(counted_sum, 0) AS base,
        coalesce(drawn_sum, 0) AS rest,
        greatest(heaviest_term, heaviest_set * CASE scenario_id WHEN 0 THEN 1 ELSE typical_worth END) AS allowance,
        gamma_interval(rest, coalesce(squares, 0), NULL, allowance) AS ends,
        base + ends['low'] AS bottom,
        base + ends['high'] AS top
    FROM effort
    JOIN quantities USING (case_id)
    LEFT JOIN known USING (case_id, scenario_id)
    LEFT JOIN drawn USING (case_id, scenario_id)
    WHERE coalesce(has_probabilities, true)
)
SELECT
    case_id,
    CASE scenario_id WHEN 0 THEN 'n3_count' ELSE 'n3_risk_mw' END AS quantity,
    nullif(scenario_id, 0) AS scenario_id,
    base + rest AS value,
    greatest(bottom, least(certain, base + rest)) AS low,
    CASE WHEN top < certain THEN certain ELSE top END AS high,
    draws
FROM intervals;
