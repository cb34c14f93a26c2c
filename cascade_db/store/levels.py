"""Making, searching and storing the load levels of a sweep."""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from cascade_db.cascade.protocol import Screened
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared
from cascade_db.progress import Progress
from cascade_db.search.enumeration import enumerate_parts
from cascade_db.search.minimal import Malignancies
from cascade_db.search.parts import Partition
from cascade_db.search.screen import screening_order
from cascade_db.search.space import Setup
from cascade_db.store.cases import case_records, check_name
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.new_cases import child_recipe, prepare_child, save_child
from cascade_db.store.probabilities import add_scenarios
from cascade_db.store.results import part_rows, set_rows, store_batch
from cascade_db.store.study import Study
from cascade_db.store.writer import Run

QUICK_ELEMENTS = 4000
"""Up to this many, a screened level's pairs take seconds. They are stored with it, and not in parts that can resume."""


def level_name(parent: Study, percent: float) -> str:
    return f"{parent.record.name}-load-{percent:g}"


def finish_levels(
    parent: Study, levels: Sequence[float], scenarios: Sequence[Scenario]
) -> Generator[float, None, None]:
    """Store each level with its pairs and these scenarios, and yield its percent once that is done."""
    with parent.database.reading() as session:
        records = case_records(session)
    stored = {one.name for one in records if (one.parent_id, one.kind) == (parent.case_id, "sweep")}
    new = [percent for percent in levels if level_name(parent, percent) not in stored]
    for percent in new:
        check_name(level_name(parent, percent), records)
    is_quick = parent.can(Screened) and len(parent.case.can_fail) <= QUICK_ELEMENTS
    redispatcher = Redispatcher(parent.case, _recipe(parent, 100).rating)

    for percent in levels:
        if percent not in new:
            _resume(parent.of_case(level_name(parent, percent)), scenarios)
            yield percent
        elif not is_quick:
            prepared = prepare_child(parent, parent.case, _recipe(parent, percent), redispatcher)
            _store(parent, percent, prepared, None, scenarios)
            _resume(parent.of_case(level_name(parent, percent)), scenarios)
            yield percent
    if is_quick:
        yield from _finish_quickly(parent, new, redispatcher, scenarios)


def _finish_quickly(
    parent: Study, levels: Sequence[float], redispatcher: Redispatcher, scenarios: Sequence[Scenario]
) -> Iterator[float]:
    """Search the next levels while this one is stored, so that the workers never wait for the file."""
    stopped = threading.Event()

    def stop_if_asked(_: Progress) -> None:
        if stopped.is_set():
            raise CancelledError

    quiet = Study(parent.database, parent.record.name, compute=replace(parent.compute, on_progress=stop_if_asked))

    def search(percent: float) -> tuple[Prepared, Malignancies | None]:
        prepared = prepare_child(quiet, parent.case, _recipe(parent, percent), redispatcher)
        if prepared.base_lost_mw >= prepared.case.threshold_mw:
            return prepared, None
        pool = np.setdiff1d(np.flatnonzero(prepared.case.can_fail), prepared.singles)
        with quiet.working(Setup(prepared.case, pool, quiet.simulator)) as workers:
            order = screening_order(prepared.case.grid, pool)
            parts = workers.tasks(
                "Enumerating N-2", partial(enumerate_parts, order, None), len(Partition(len(pool), 2))
            )
            return prepared, Malignancies.joined(list(parts), 2)

    ahead = ThreadPoolExecutor(1)
    try:
        for percent, (prepared, pairs) in zip(levels, ahead.map(search, levels), strict=True):
            _store(parent, percent, prepared, pairs, scenarios)
            yield percent
    finally:
        stopped.set()
        ahead.shutdown(cancel_futures=True)


def _recipe(parent: Study, percent: float) -> Recipe:
    return child_recipe(parent.record, load_scale=percent / 100, scopf=True)


def _store(
    parent: Study, percent: float, prepared: Prepared, pairs: Malignancies | None, scenarios: Sequence[Scenario]
) -> None:
    recipe, name = _recipe(parent, percent), level_name(parent, percent)
    with parent.database.writing() as session:
        case_id = save_child(session, parent.record, prepared, recipe, name=name, load_percent=percent)
        if pairs is not None:
            add_scenarios(session, case_id, scenarios)
            rows = {
                "known_sets": set_rows(pairs.sets, pairs.lost_mw, parent.branch_count),
                "enumeration_parts": part_rows(2, "all", np.zeros(1, int), 1),
            }
            store_batch(session, Run(case_id, "enumerate", {"k": 2}).stamped(rows))


def _resume(level: Study, scenarios: Sequence[Scenario]) -> None:
    if level.is_stable:
        with level.searching() as workers:
            enumerate_up_to(level, workers, 2)
        with level.database.writing() as session:
            add_scenarios(session, level.case_id, scenarios)
