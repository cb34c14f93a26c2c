"""Handing numbered items to workers, in tasks of a steady length."""

import math
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.compute.pools import Pool, dask_pool, process_pool, thread_pool
from cascade_db.compute.tasks import AnySetup, Result, run_task
from cascade_db.errors import CascadeError
from cascade_db.journal import journal
from cascade_db.progress import OnProgress, Progress, ignore_progress
from cascade_db.wording import flag

Item = TypeVar("Item")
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
            raise CascadeError(
                f"{flag('workers')} is {self.workers}. Give 1 to {MOST_WORKERS}, or leave it out for all cores."
            )

    @contextmanager
    def start(self, setup: AnySetup, *, threads: bool) -> Iterator["Workers"]:
        """Use the cluster if there is one, and otherwise threads or processes."""
        key = uuid.uuid4().hex
        if self.scheduler is not None:
            manager = dask_pool(key, setup, self.scheduler)
        else:
            manager = (thread_pool if threads else process_pool)(key, setup, self.workers or usable_cores())
        with manager as pool:
            yield Workers(key, pool, self.on_progress)


@dataclass(frozen=True)
class Workers:
    """Each function gets what the worker's setup built, and then what to work on. Results come in order."""

    key: str
    pool: Pool
    on_progress: OnProgress

    def report(self, task: str, done: float, total: float | None, detail: str = "") -> None:
        self.on_progress(Progress(task, done, total, detail))

    def map(
        self, function: Callable[[Any, Ints], Result], numbers: Iterable[int], deadline: float = math.inf
    ) -> Iterator[tuple[Ints, Result]]:
        """Yield each task's numbers and result. Past the deadline, only the tasks handed out are finished."""
        return self._tasks(function, journal().until(deadline, numbers, None), partial(np.array, dtype=np.int64))

    def _tasks(
        self,
        function: Callable[[Any, Any], Result],
        items: Iterable[Item],
        pack: Callable[[list[Item]], Any],
    ) -> Iterator[tuple[Any, Result]]:
        waiting, size, slots, counted_at = iter(items), 1, 0, -math.inf
        tasks: deque[tuple[Any, Future[tuple[Result, float]]]] = deque()
        try:
            while True:
                if time.monotonic() > counted_at + 5:  # a cluster may grow
                    slots, counted_at = self.pool.size() + 1 + self.pool.size() // 2, time.monotonic()
                running = [future for _, future in tasks if not future.done()]
                while len(running) < slots and (some := list(islice(waiting, size))):
                    running.append(self.pool.executor.submit(run_task, self.key, function, pack(some)))
                    tasks.append((pack(some), running[-1]))
                if not tasks:
                    return
                if not tasks[0][1].done():
                    wait(running, 0.5, FIRST_COMPLETED)
                    continue
                done, future = tasks.popleft()
                result, seconds = future.result()
                size = int(np.clip(len(done) * self.pool.task_s / max(seconds, 1e-6), 1, min(2 * size, MOST_ITEMS)))
                yield done, result
        finally:
            for _, future in tasks:
                future.cancel()

    def tasks(self, task: str, function: Callable[[Any, Ints], Result], count: int) -> Iterator[Result]:
        """Map the numbers 0 to count - 1, and report progress once the caller has dealt with each result."""
        for numbers, result in self.map(function, range(count)):
            yield result
            self.report(task, numbers[-1] + 1, count)

    def each(
        self, task: str, function: Callable[[Any, Item], Result], items: Sequence[Item], deadline: float = math.inf
    ) -> Iterator[Result]:
        """Yield one result for each item, and report progress."""
        done = 0
        for _, results in self._tasks(partial(_on_each, function), journal().until(deadline, items, task), list):
            yield from results
            self.report(task, done := done + len(results), len(items))


def _on_each(function: Callable[[Any, Item], Result], built: Any, items: list[Item]) -> list[Result]:
    return [function(built, item) for item in items]
