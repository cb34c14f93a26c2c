"""Enumerating and storing the ordered pairs that black out despite a redispatch between them."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Batches
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.numbering import element_ids, element_indices
from cascade_db.search.n_1_1 import FirstOutages, SecondOutages
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.session import Batch
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag

PROCESSES_FROM = 500
"""Threads cannot share the Python in a redispatch. From this many first outages, processes repay their start."""


def enumerate_n_1_1(study: Study, k: int, deadline: float = math.inf) -> pl.DataFrame:
    """Take each element out first, unless an earlier run did, and return the view `n_1_1`."""
    if k != 2:
        raise CascadeError(f"{flag('n_1_1')} is for pairs, and {flag('k')} is {k}. Leave out {flag('k')}.")
    require_writable(study.database.path)
    rating = study.recipe.rating
    setup = partial(FirstOutages, study.case, rating, study.simulator)
    firsts, task = np.flatnonzero(study.case.can_fail), "Enumerating N-1-1"
    with lock(study.database.path, f"enumerating N-1-1 of {study.record.name}"):
        stored = [*study.pending("first_outages"), study.read("first_outages")]
        finished = element_indices(np.concatenate([rows["first_id"] for rows in stored]), study.branch_count)
        # First outages differ in cost. In a shuffled order, the pace so far tells how long the rest will take.
        left = np.random.default_rng(0).permutation(np.setdiff1d(firsts, finished))
        done = len(firsts) - len(left)
        threads = study.can(Batches) and len(left) < PROCESSES_FROM
        with (
            study.compute.start(setup, threads=threads) as workers,
            study.writer("enumerate", {"n_1_1": True}) as writer,
        ):
            workers.report(task, done, len(firsts))
            for _, results in workers.map(_second_outages, left.tolist(), deadline):
                writer.add(_rows(results, study.branch_count))
                done += len(results)
                workers.report(task, done, len(firsts))
    if done < len(firsts):
        notices.warning(f"The N-1-1 enumeration is {done / len(firsts):.1%} done. Run the command again to go on.")
    pairs = study.read("n_1_1")
    _summarise(study, study.read("first_outages"), pairs)
    return pairs


def _second_outages(first_outages: FirstOutages, firsts: Ints) -> list[SecondOutages]:
    return [first_outages.second_outages(first) for first in firsts.tolist()]


def _rows(results: Sequence[SecondOutages], branch_count: int) -> Batch:
    first_ids = element_ids(np.array([one.first for one in results]), branch_count).astype(np.int32)
    seconds = np.concatenate([one.seconds for one in results])
    return {
        "first_outages": pl.DataFrame(
            [
                pl.Series("first_id", first_ids),
                pl.Series("cut_off_mw", [one.cut_off_mw for one in results], pl.Float64),
                pl.Series("shed_mw", [one.shed_mw for one in results], pl.Float64),
                pl.Series("dispatch_cost", [one.cost for one in results], pl.Float64),
                pl.Series("failure", [one.failure for one in results], pl.String),
            ]
        ),
        "second_outages": pl.DataFrame(
            {
                "first_id": np.repeat(first_ids, [len(one.seconds) for one in results]),
                "second_id": element_ids(seconds, branch_count).astype(np.int32),
                "lost_mw": np.concatenate([one.lost_mw for one in results]),
            }
        ),
    }


def _summarise(study: Study, firsts: pl.DataFrame, pairs: pl.DataFrame) -> None:
    def name(row: dict) -> str:
        return study.case.element_name(int(element_indices(np.array(row["first_id"]), study.branch_count)))

    notices.info(
        f"After {counted(len(firsts), 'first outage')}, each with a secure redispatch, a second outage causes a "
        f"blackout in {counted(len(pairs), 'ordered pair')}."
    )
    if alone := pairs["blacks_out_alone"].sum():
        notices.info(f"In {alone:,} of them, one of the two causes a blackout by itself: see blacks_out_alone.")
    if len(shedding := firsts.filter(pl.col("shed_mw") > 0).sort("shed_mw", "first_id", descending=[True, False])):
        worst = shedding.row(0, named=True)
        notices.warning(
            f"The redispatch sheds load after {counted(len(shedding), 'first outage')}, at most "
            f"{worst['shed_mw']:,.2f} MW, after {name(worst)}. That is not in lost_mw: see the table first_outages."
        )
    if len(failed := firsts.drop_nulls("failure").sort("first_id")):
        first = failed.row(0, named=True)
        notices.warning(
            f"No second outage could be tried after {counted(len(failed), 'first outage')}, listed in the table "
            f"first_outages. After {name(first)}: {first['failure']}"
        )
