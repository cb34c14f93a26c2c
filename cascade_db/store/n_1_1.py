"""Enumerating and storing the ordered pairs that black out despite a redispatch between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.outcome import Outcome
from cascade_db.cascade.protocol import Batches
from cascade_db.grid.case import Case
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.notices import notices
from cascade_db.numbering import element_ids, element_indices
from cascade_db.search.n_1_1 import FirstOutages, SecondOutages
from cascade_db.store.contingencies import RESULTS, Tabler, table_key
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.replays import Replay
from cascade_db.store.session import Batch
from cascade_db.store.study import Study
from cascade_db.wording import counted

PROCESSES_FROM = 500
"""Threads cannot share the Python in a redispatch. From this many first outages, processes repay their start."""
Result = TypeVar("Result")


def enumerate_n_1_1(study: Study, deadline: float = math.inf) -> pl.DataFrame:
    """Take each element out first, unless an earlier run did, and return the view `n_1_1`."""

    def finished() -> Ints:
        stored = study.read_with_pending("first_outages")
        return element_indices(np.concatenate([rows["first_id"] for rows in stored]), study.branch_count)

    _each_first(
        study, deadline, finished, _second_outages, partial(_rows, branch_count=study.branch_count), may_shed=True
    )
    pairs = study.read("n_1_1")
    _summarise(study, study.read("first_outages"), pairs)
    return pairs


def enumerate_unshed(study: Study, deadline: float = math.inf) -> pl.DataFrame:
    """Store a table with a row for each first outage, followed by its seconds that need shedding or black out."""
    case, tabler, stride = study.case, Tabler(study.case.grid), len(study.case.can_fail) + 1
    key = table_key(study, "N-1-1 with no shedding", "enumerated", Replay(case, np.zeros(0)))
    own = {"table_id": key["table_id"]}

    def finished() -> Ints:
        stored = study.read_with_pending("contingency_results", **own)
        return np.concatenate([rows["position"] for rows in stored]).astype(np.int64) // stride

    def rows(results: Sequence[tuple[Outcome, SecondOutages]]) -> Batch:
        entries = []
        for outcome, found in results:
            first = _alone(case, found.first)
            entries.append((found.first * stride, first, outcome))
            if found.failure:
                notices.warning(
                    f"No second outage could be tried after {case.element_name(found.first)}: {found.failure}"
                )
            for second, later in found.outcomes.items():
                then = _alone(case, second)
                pair = replace(first, name=f"{first.name} then {then.name}", then=then)
                entries.append((found.first * stride + second + 1, pair, later))
        return tabler.rows(key, entries)

    _each_first(study, deadline, finished, _outcomes, rows, may_shed=False)
    table = study.read("contingency_results", **own).sort("position")
    needs, is_pair = pl.col("verdict") == "needs shedding", pl.col("position") % stride > 0
    notices.info(
        f"Load must be shed for {counted(len(table.filter(needs, ~is_pair)), 'first outage')} alone, and before the "
        f"second outage of {counted(len(table.filter(needs, is_pair)), 'ordered pair')}. "
        f"The list {key['list']!r} in contingency_results has them."
    )
    return table.filter(needs | is_pair).select(list(RESULTS))


def _each_first(
    study: Study,
    deadline: float,
    finished: Callable[[], Ints],
    work: Callable[[FirstOutages, Ints], list[Result]],
    to_rows: Callable[[Sequence[Result]], Batch],
    *,
    may_shed: bool,
) -> None:
    require_writable(study.database.path)
    setup = partial(FirstOutages, study.case, study.recipe.rating, study.simulator, may_shed=may_shed)
    firsts, task = np.flatnonzero(study.case.can_fail), "Enumerating N-1-1"
    with lock(study.database.path, f"enumerating N-1-1 of {study.record.name}"):
        # First outages differ in cost. In a shuffled order, the pace so far tells how long the rest will take.
        left = np.random.default_rng(0).permutation(np.setdiff1d(firsts, finished()))
        done = len(firsts) - len(left)
        threads = study.can(Batches) and len(left) < PROCESSES_FROM
        with (
            study.compute.start(setup, threads=threads) as workers,
            study.writer("enumerate", {"n_1_1": True, "no_shedding": not may_shed}) as writer,
        ):
            workers.report(task, done, len(firsts))
            for _, results in workers.map(work, left.tolist(), deadline):
                writer.add(to_rows(results))
                done += len(results)
                workers.report(task, done, len(firsts))
    if done < len(firsts):
        notices.warning(f"The N-1-1 enumeration is {done / len(firsts):.1%} done. Run the command again to go on.")


def _alone(case: Case, element: int) -> Contingency:
    """Name an element as `simulate` takes it."""
    if element < len(case.limit_mw):
        return Contingency(str(element + 1), "", [element])
    one = case.elements[element - len(case.limit_mw)]
    return Contingency(one.name, "", [*one.branches], [*one.units], [*one.buses])


def _outcomes(first_outages: FirstOutages, firsts: Ints) -> list[tuple[Outcome, SecondOutages]]:
    return [first_outages.outcomes(first) for first in firsts.tolist()]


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
