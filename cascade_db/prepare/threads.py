"""Spreading a short job over threads, which suits the built-in simulator: its kernels release the GIL."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from cascade_db.arrays import Ints
from cascade_db.progress import OnProgress, Progress

Result = TypeVar("Result")

BLOCK_S = 0.2
"""Blocks grow or shrink to take about this long, so that progress shows and Ctrl-C is heard."""


def map_blocks(
    build: Callable[[], Callable[[Ints], Result]],
    items: Ints,
    *,
    task: str,
    on_progress: OnProgress,
    workers: int | None = None,
) -> Iterator[Result]:
    """Yield a result for each block of `items`, in order. Each thread calls `build` once for its function.

    Work starts on the calling thread, and moves to `workers` threads (default: all cores) only
    once a block takes long enough to repay building more functions.
    """
    own = threading.local()

    def run(block: Ints) -> tuple[Result, int]:
        if not hasattr(own, "function"):
            own.function = build()
        start = time.perf_counter()
        result = own.function(block)
        speed_up = min(BLOCK_S / (time.perf_counter() - start + 1e-9), 4)
        return result, max(1, int(len(block) * speed_up))

    workers = workers or usable_cores()
    done, size, is_growing = 0, 1, True
    while done < len(items) and (is_growing or workers == 1):
        on_progress(Progress(task, done, len(items)))
        result, next_size = run(items[done : done + size])
        is_growing = next_size > 2 * size or done == 0  # the first call may have compiled the kernels
        done, size = done + size, next_size
        yield result

    with ThreadPoolExecutor(workers) as pool:
        running: deque[tuple[int, Future[tuple[Result, int]]]] = deque()
        while done < len(items) or running:
            while done < len(items) and len(running) <= workers:
                running.append((done, pool.submit(run, items[done : done + size])))
                done += size
            first, future = running.popleft()
            on_progress(Progress(task, first, len(items)))
            result, size = future.result()
            yield result
    on_progress(Progress(task, len(items), len(items)))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
