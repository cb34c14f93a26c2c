"""Handing a job's items to workers, in tasks of a steady length."""

import math
import re
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import BUILT_IN, SimulatorSpec, simulator_name
from cascade_db.errors import CascadeError
from cascade_db.prepare.threads import usable_cores
from cascade_db.progress import OnProgress, Progress, ignore_progress
from cascade_db.study.work.pools import Pool, dask_pool, process_pool, thread_pool
from cascade_db.study.work.tasks import Job, Result, Setup, run_task

Duration = str | float | None
"""Seconds, or text such as "90s", "10m" or "1h30m"."""
MOST_WORKERS = 1024
MOST_ITEMS = 20_000
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*(s(?:ec(?:onds?)?)?|m(?:in(?:utes?)?)?|h(?:ours?)?|d(?:ays?)?|$)\s*"


def deadline_after(duration: Duration) -> float:
    """Return the monotonic time at which a duration from now ends."""
    if duration is None:
        return math.inf
    text = str(duration).strip().lower()
    seconds = sum(float(amount) * _SECONDS[unit[:1] or "s"] for amount, unit in re.findall(_PART, text))
    if not re.fullmatch(f"(?:{_PART})+", text) or seconds <= 0:
        raise CascadeError(f"--time is {duration!r}. Give a length such as 90s, 10m or 1h30m.")
    return time.monotonic() + seconds


def is_past(deadline: float) -> bool:
    return time.monotonic() >= deadline


@dataclass(frozen=True)
class Compute:
    """Where and with what a command simulates, and whom it tells."""

    simulator: SimulatorSpec = None
    workers: int | None = None
    scheduler: object = None
    on_progress: OnProgress = ignore_progress

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise CascadeError(f"--workers is {self.workers}. Give 1 to {MOST_WORKERS}, or leave it out for all cores.")

    @property
    def is_dc(self) -> bool:
        return simulator_name(self.simulator) == BUILT_IN

    @contextmanager
    def start(self, setup: Setup) -> Iterator["Workers"]:
        if self.scheduler is not None:
            manager = dask_pool(setup, self.scheduler)
        else:
            manager = (thread_pool if self.is_dc else process_pool)(setup, self.workers or usable_cores())
        with manager as pool:
            yield Workers(setup, pool, self)


@dataclass(frozen=True)
class Workers:
    setup: Setup
    pool: Pool
    compute: Compute

    def report(self, task: str, done: float, total: float | None, detail: str = "") -> None:
        self.compute.on_progress(Progress(task, done, total, detail))

    def map(self, job: Job[Result], items: Iterable[int], deadline: float = math.inf) -> Iterator[tuple[Ints, Result]]:
        """Yield each task's items and result as it ends. Past the deadline, only tasks handed out are finished."""
        waiting, size, slots, counted_at = iter(items), 1, 0, -math.inf
        running: dict[Future[tuple[Result, float]], Ints] = {}
        try:
            while True:
                if time.monotonic() > counted_at + 5:  # a cluster may grow
                    slots, counted_at = 2 * self.pool.size(), time.monotonic()
                while len(running) < slots and not is_past(deadline) and (some := list(islice(waiting, size))):
                    numbers = np.array(some, np.int64)
                    running[self.pool.executor.submit(run_task, self.setup.key, job, numbers)] = numbers
                if not running:
                    return
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    numbers, (result, seconds) = running.pop(future), future.result()
                    fitting = len(numbers) * self.pool.task_s / max(seconds, 1e-6)
                    size = int(np.clip(fitting, 1, min(2 * size, MOST_ITEMS)))
                    yield numbers, result
        finally:
            for future in running:
                future.cancel()

    def each(self, task: str, job: Job[Result], count: int) -> Iterator[tuple[Ints, Result]]:
        """Map the items 0 to count - 1, and report progress once the caller has dealt with each result."""
        done = 0
        for numbers, result in self.map(job, range(count)):
            yield numbers, result
            done += len(numbers)
            self.report(task, done, count)

    def gather(self, task: str, job: Job[Result], count: int) -> list[Result]:
        """Do the items 0 to count - 1, and return the tasks' results in order."""
        results = {numbers[0]: result for numbers, result in self.each(task, job, count)}
        return [results[first] for first in sorted(results)]
