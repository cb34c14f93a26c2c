import math
import time as clock
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, count, islice
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.compute.deadlines import Duration, deadline_after
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.search.chemistry import OUTCOMES, Chemistry
from cascade_db.search.scheme import check_scheme, choose_scheme, require_blackouts
from cascade_db.search.space import SearchSpace
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.locks import lock
from cascade_db.store.results import set_rows
from cascade_db.store.session import Batch
from cascade_db.study._options import RunOptions
from cascade_db.study._scan import settle
from cascade_db.study._study import SearchWorkers, Study, check_seed
from cascade_db.wording import counted

DEFAULT_TRIALS = 10_000
MOST_TRIALS = 10**12


@spelled_out
def sample(
    database: Location,
    *,
    trials: int | None = None,
    until: int | None = None,
    time: Duration = None,
    seed: int = 0,
    scheme: Sequence[int] | str | None = None,
    **options: Unpack[RunOptions],
) -> pl.DataFrame:
    """Run Random Chemistry trials, and return `set_sizes`.

    It adds `trials` more, or goes on `until` this scheme and seed have that many, or stops after `time`.
    With no `scheme`, it uses the case's latest, or picks one from a pilot.
    """
    check_seed(seed)
    if trials is not None and until is not None:
        raise CascadeError("Pass --trials or --until, not both.")
    if not 0 <= (trials or until or 0) <= MOST_TRIALS:
        raise CascadeError(f"The number of trials is {trials or until}. Give one from 0 to {MOST_TRIALS:.0e}.")
    if trials is None and until is None and time is None:
        trials = DEFAULT_TRIALS
    deadline_after(time)
    study = Study(database, **options)
    run_trials(study, trials=trials, until=until, time=time, seed=seed, scheme=scheme)
    return study.read("set_sizes")


def run_trials(
    study: Study,
    *,
    trials: int | None = None,
    until: int | None = None,
    time: Duration = None,
    seed: int = 0,
    scheme: Sequence[int] | str | None = None,
) -> None:
    with (
        study.searching() as workers,
        lock(study.database.path, f"sampling {study.record.name} with seed {seed}"),
    ):
        sizes = _scheme_for(study, workers, scheme)
        shown = ",".join(map(str, sizes))
        numbers, total = _next_numbers(study, shown, seed)
        wanted = trials if until is None else max(until - total, 0)
        job = Job(partial(_start_trials, study.branch_count, sizes, seed))
        with study.writer("sample", {"scheme": shown, "seed": seed}) as writer:
            tally = _Tally(workers, wanted)
            for _, batch in workers.map(job, islice(numbers, wanted), deadline_after(time)):
                writer.add(batch)
                tally.add(batch)
        notices.info(f"Ran {counted(tally.trials, 'trial')} with the scheme {shown} and seed {seed}.")
        settle(study, workers)


def _scheme_for(study: Study, workers: SearchWorkers, given: Sequence[int] | str | None) -> tuple[int, ...]:
    used = [*study.read("sampling").sort("run_id")["scheme"]]
    used += [scheme for rows in study.pending("trials") for scheme in rows["scheme"].unique()]
    if given is None and not used:
        return _pilot(workers, None)
    given = used[-1] if given is None else given
    try:
        sizes = [int(size) for size in (given.replace(",", " ").split() if isinstance(given, str) else given)]
    except ValueError:
        raise CascadeError(f"--scheme is {given!r}. Give falling whole numbers, such as 80,40,20,14,10,7,5.") from None
    scheme = check_scheme(sizes, len(workers.setup.pool))
    return scheme if ",".join(map(str, scheme)) in used else _pilot(workers, scheme)


def _pilot(workers: SearchWorkers, scheme: tuple[int, ...] | None) -> tuple[int, ...]:
    """The pilot runs on a worker, so that Ctrl-C is heard while it does."""
    workers.report("Running a pilot", 0, None)
    return workers.gather("Running a pilot", Job(partial(_start_pilot, scheme)), 1)[0]


def _start_pilot(scheme: tuple[int, ...] | None, space: SearchSpace) -> Callable[[Ints], tuple[int, ...]]:
    def run(_: Ints) -> tuple[int, ...]:
        if scheme is None:
            return choose_scheme(space)
        require_blackouts(space, scheme)
        return scheme

    return run


def _next_numbers(study: Study, scheme: str, seed: int) -> tuple[Iterator[int], int]:
    """Return the trial numbers that are still to do, gaps first, and how many are done."""
    waiting = {number for rows in study.pending("trials", scheme=scheme, seed=seed) for number in rows["trial"]}
    *gaps, after_last = study.query("missing_trials", scheme=scheme, seed=seed)["trial"]
    unstored = sum(number >= after_last for number in waiting) + len(waiting.intersection(gaps))
    numbers = (number for number in chain(gaps, count(after_last)) if number not in waiting)
    return numbers, after_last - 1 - len(gaps) + unstored


def _start_trials(branch_count: int, scheme: tuple[int, ...], seed: int, space: SearchSpace) -> Callable[[Ints], Batch]:
    chemistry = Chemistry(space, scheme)

    def run(numbers: Ints) -> Batch:
        trials = chemistry.run(seed, numbers)
        is_found = ~np.isnan(trials.lost_mw)
        sets = set_rows(trials.sets[is_found], trials.lost_mw[is_found], branch_count)
        ids = pl.Series([None] * len(numbers), dtype=pl.Int64).scatter(np.flatnonzero(is_found), sets["malignancy_id"])
        rows = pl.DataFrame({"trial": numbers, "malignancy_id": ids, "simulations": trials.simulations}).with_columns(
            scheme=pl.lit(",".join(map(str, scheme))),
            seed=pl.lit(seed, pl.Int64),
            outcome=pl.Series(OUTCOMES).gather(trials.outcome),
        )
        return {"known_sets": sets, "trials": rows}

    return run


class _Tally:
    """Reports the rate and the finds."""

    def __init__(self, workers: SearchWorkers, total: int | None) -> None:
        self._crew, self._total, self._finds = workers, total, Counter[int]()
        self.trials, self._start = 0, math.inf
        workers.report("Sampling", 0, total)

    def add(self, batch: Batch) -> None:
        self._start = min(self._start, clock.monotonic())  # the first task may have compiled the kernels
        self.trials += len(batch["trials"])
        self._finds.update(batch["known_sets"]["k"])
        rate = self.trials / max(clock.monotonic() - self._start, 0.1)
        detail = f"{rate:,.0f} trials/s, finds: {self._finds[2]:,} N-2, {self._finds[3]:,} N-3"
        self._crew.report("Sampling", self.trials, self._total, detail)
