"""`recheck`'s short search, with another simulator, for blackouts that the case's own misses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets, pad_sets
from cascade_db.cascade.plugins import build_simulator
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.grid.change import first_few
from cascade_db.notices import notices
from cascade_db.outages.scenario import set_probabilities
from cascade_db.search.chemistry import Chemistry, Trials
from cascade_db.search.scheme import choose_scheme
from cascade_db.search.space import SearchSpace
from cascade_db.store.probabilities import LARGEST_K, index_sets
from cascade_db.store.results import set_rows
from cascade_db.study._scenarios import STRONGEST
from cascade_db.study._study import SearchWorkers, Study
from cascade_db.wording import counted


@dataclass(frozen=True)
class Search:
    trials: int
    """How many ran: none, if the pilot found no blackout to shrink."""
    found: int
    """The other simulator's distinct malignancies, single outages included."""
    singles: Ints
    """The elements whose outage alone is a blackout in it."""
    missed: pl.DataFrame
    """Rows of `missed_sets`, but for the simulator."""


def find_missed(study: Study, workers: SearchWorkers, trials: int, seed: int) -> Search:
    """Simulate every single outage on the workers' simulator, and then run trials on the elements that remain."""
    case, live = study.case, workers.setup.pool
    own = build_simulator(study.simulator, case)
    single_mw = np.concatenate(workers.gather("Checking N-1", Job(partial(_start_singles, live)), len(live)))
    is_blackout = single_mw >= case.threshold_mw
    other_mw: dict[tuple[int, ...], float] = {
        (index,): lost_mw for index, lost_mw in zip(live[is_blackout], single_mw[is_blackout], strict=True)
    }

    pool = live[~is_blackout]
    try:
        [scheme] = workers.gather("Running a pilot", Job(partial(_start_pilot, pool)), 1)
    except CascadeError as error:
        notices.warning(f"The search runs no trial. {str(error).split('. ')[0]}.")  # the rest is advice for `sample`
        scheme, trials = (), 0
    for _, done in workers.each("Searching", Job(partial(_start_trials, pool, scheme, seed)), trials):
        for members, lost_mw in zip(done.sets, done.lost_mw, strict=True):
            if not np.isnan(lost_mw):
                other_mw[tuple(members[members >= 0])] = lost_mw

    sets = pad_sets(sorted(other_mw) or [(-1,)])[: len(other_mw)]
    rows = set_rows(sets, lost_mw_of_sets(own, sets), study.branch_count).with_columns(
        pl.coalesce("element_ids", "branch_ids").alias("element_ids"),
        pl.Series("branch_ids", [(case.opened_by(row)[0] + 1).tolist() for row in sets], pl.List(pl.Int32)),
        pl.Series("other_lost_mw", [other_mw[members] for members in sorted(other_mw)], pl.Float64),
    )
    return Search(trials, len(rows), live[is_blackout], rows.filter(pl.col("lost_mw") < case.threshold_mw))


def tell_missed(study: Study, name: str, search: Search) -> None:
    scope = f"every single outage and {counted(search.trials, 'trial')}"
    found = f"In {scope}, {name!r} found {counted(search.found, 'malignancy')}"
    own = repr(study.record.simulator)
    if search.missed.is_empty():
        notices.info(f"{found}, and none that {own} misses. A short search cannot rule them out.")
        return
    rows = search.missed.sort("k", "other_lost_mw", descending=[False, True], maintain_order=True)
    sets = index_sets(rows, study.branch_count)
    is_summed = rows["k"].to_numpy() <= LARGEST_K
    probability = set_probabilities(STRONGEST, study.outage_data(), sets[is_summed])
    risk_mw = probability @ rows["other_lost_mw"].to_numpy()[is_summed]

    def describe(row: int) -> str:
        names = " + ".join(study.case.element_name(index) for index in sets[row] if index >= 0)
        return f"{names} ({rows['other_lost_mw'][row]:,.1f} MW)"

    notices.warning(
        f"{found}, and {own} has no blackout for {len(rows):,} of them: {first_few(range(len(rows)), describe)}. "
        f"They alone carry {risk_mw:.3g} MW of risk at {STRONGEST.name}, and are in the table missed_sets. "
        f"For the whole risk, ingest the grid again with --simulator {name}, and run `cascadedb assess`."
    )


def _start_singles(live: Ints, space: SearchSpace) -> Callable[[Ints], Floats]:
    return lambda numbers: lost_mw_of_sets(space.simulator, live[numbers, None])


def _start_pilot(pool: Ints, space: SearchSpace) -> Callable[[Ints], tuple[int, ...]]:
    return lambda _: choose_scheme(replace(space, pool=pool))


def _start_trials(pool: Ints, scheme: tuple[int, ...], seed: int, space: SearchSpace) -> Callable[[Ints], Trials]:
    return partial(Chemistry(replace(space, pool=pool), scheme).run, seed)
