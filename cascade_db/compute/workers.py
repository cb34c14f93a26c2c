"""Handing a job's items to workers, in tasks of a steady length."""

import math
import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.pools import Pool, dask_pool, process_pool, thread_pool
from cascade_db.compute.tasks import AnySetup, Job, Result, new_key, run_task
from cascade_db.errors import CascadeError
from cascade_db.progress import OnProgress, Progress, ignore_progress

Setup = TypeVar("Setup", bound=AnySetup)
MOST_WORKERS = 1024
MOST_ITEMS = 20_000


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Compute:
    """Where a command works, and whom it tells."""

    workers: int | None = None
    scheduler: object = None
    on_progress: OnProgress = ignore_progress

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise CascadeError(f"--workers is {self.workers}. Give 1 to {MOST_WORKERS}, or leave it out for all cores.")

    @contextmanager
    def start(self, setup: Setup, *, threads: bool) -> Iterator["Workers[Setup]"]:
        """Use the cluster if there is one, and otherwise threads or processes."""
        key = new_key()
        if self.scheduler is not None:
            manager = dask_pool(key, setup, self.scheduler)
        else:
            manager = (thread_pool if threads else process_pool)(key, setup, self.workers or usable_cores())
        with manager as pool:
            yield Workers(key, setup, pool, self.on_progress)


@dataclass(frozen=True)
class Workers(Generic[Setup]):
    key: str
    setup: Setup
    pool: Pool
    on_progress: OnProgress

    def report(self, task: str, done: float, total: float | None, detail: str = "") -> None:
        self.on_progress(Progress(task, done, total, detail))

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
                    running[self.pool.executor.submit(run_task, self.key, job, numbers)] = numbers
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
