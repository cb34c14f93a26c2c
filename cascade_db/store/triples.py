"""The rounds of the N-3 estimate."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.goal import Goal, shown, widest
from cascade_db.compute.workers import Workers
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.search.screen import screening_order
from cascade_db.search.space import SearchSpace
from cascade_db.search.triples import Proposal, TripleSampler, propose
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.outages import load_outage_data
from cascade_db.store.probabilities import index_sets
from cascade_db.store.results import set_rows
from cascade_db.store.scenarios import fill_function_probabilities, of_scenarios
from cascade_db.store.session import Batch, joined
from cascade_db.store.study import Study

FIRST_BLOCKS = 4
FEWEST_ROUNDS = 3
MOST_DRAWS, PLUG_IN_DRAWS = 1024, 4
"""In one block."""
MOST_DRAWS_PER_PREFIX = 30
"""Past this, too few triples exist for any relative precision, and an enumeration is far cheaper."""


def estimate_triples(
    study: Study,
    workers: Workers,
    scenarios: Sequence[Scenario],
    seed: int,
    goal: Goal,
) -> None:
    """Run rounds, each twice as long as the last. The goal is checked only between them, never on a lucky streak."""
    with study.database.reading():
        is_exact, done = study.is_enumerated(3), set(study.read("triple_blocks", seed=seed)["block"])
    if is_exact:
        notices.info("The N-3 sets are enumerated, so their count and risk are exact.")
        return
    prefixes = math.comb(max(len(study.pool) - 1, 0), 2)
    draws = int(np.clip(prefixes // 32, 8, MOST_DRAWS)) if study.can(Screened) else PLUG_IN_DRAWS
    width = math.inf
    for number in count():
        blocks = range(FIRST_BLOCKS * (2**number - 1), FIRST_BLOCKS * (2 ** (number + 1) - 1))
        if done.issuperset(blocks):
            continue
        if number >= FEWEST_ROUNDS and done.isdisjoint(blocks):
            fill_function_probabilities(study, scenarios)
            width = widest(
                *of_scenarios(study.read("triple_estimates"), scenarios)["value", "low", "high"].to_numpy().T
            )
        if width <= goal.precision or is_past(goal.deadline) or blocks.start * draws >= (goal.draws or math.inf):
            return
        if blocks.start * draws >= MOST_DRAWS_PER_PREFIX * prefixes:
            enumerate_up_to(study, workers, 3, goal.deadline)
            return
        with study.writer("estimate", {"seed": seed, "round": number}) as writer:
            proposal, counted_ids = _proposal(study, seed, number)
            writer.add(
                {
                    "triple_rounds": pl.DataFrame(
                        {"seed": [seed], "round": [number], "counted_ids": counted_ids.implode()}
                    )
                }
            )
            left = [block for block in blocks if block not in done]
            finished = len(blocks) - len(left)
            for numbers, batch in workers.map(
                partial(_block_rows, proposal, study.branch_count, seed, number, draws), left, goal.deadline
            ):
                writer.add(batch)
                finished += len(numbers)
                workers.report(
                    "Estimating N-3", blocks.start + finished, blocks.stop, f"round {number + 1} {shown(width)}"
                )


def _proposal(study: Study, seed: int, number: int) -> tuple[Proposal, pl.Series]:
    """A round that was cut short goes on with the triples that it began with."""
    with study.database.writing() as session:
        triples = session.read("known_sets", case_id=study.case_id, k=3).sort("malignancy_id")
        pairs = index_sets(session.read("known_sets", case_id=study.case_id, k=2), study.branch_count).reshape(-1, 2)
        begun = session.read("triple_rounds", case_id=study.case_id, seed=seed, round=number)
        outage_data = load_outage_data(session, study.case_id)
    if len(begun):
        triples = triples.filter(pl.col("malignancy_id").is_in(begun["counted_ids"]))
    order = screening_order(study.case.grid, study.pool)
    sets = index_sets(triples, study.branch_count).reshape(-1, 3)
    proposal = propose(order, np.unique(pairs, axis=0), sets, outage_data.outage_probability, outage_data.segments_km)
    return proposal, triples["malignancy_id"]


def _block_rows(
    proposal: Proposal, branch_count: int, seed: int, number: int, draws: int, space: SearchSpace, blocks: Ints
) -> Batch:
    sampler = TripleSampler(space, proposal)

    def run(block: int) -> Batch:
        hits = sampler.run(np.random.default_rng([seed, block, 3]), draws)
        sets, key = set_rows(hits.found.sets, hits.found.lost_mw, branch_count), {"seed": seed, "block": block}
        return {
            "known_sets": sets,
            "triple_hits": sets.select("malignancy_id", draw=hits.draw, weight=hits.weight).with_columns(**key),
            "triple_blocks": pl.DataFrame(
                [key | {"round": number, "draws": draws, "largest_weight": proposal.largest_weight}]
            ),
        }

    return joined(map(run, blocks.tolist()))
