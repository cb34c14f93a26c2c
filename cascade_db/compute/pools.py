"""The three kinds of worker. Threads suit code that releases the GIL; other code gets processes."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from cascade_db.compute.tasks import SETUPS, AnySetup, start_process
from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.notices import notices
from cascade_db.wording import flag

AGAIN = "What was finished is stored: run the command again to go on."


@dataclass(frozen=True)
class Pool:
    executor: Executor
    size: Callable[[], int]
    """How many tasks can run at once."""
    task_s: float
    """How long a task should take: short, so that Ctrl-C loses little, yet far above its overhead."""


@contextmanager
def thread_pool(key: str, setup: AnySetup, workers: int) -> Iterator[Pool]:
    SETUPS[key] = setup
    executor = ThreadPoolExecutor(workers)
    try:
        with threadpool_limits(1, "blas"):
            yield Pool(executor, lambda: workers, 0.2)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        del SETUPS[key]


@contextmanager
def process_pool(key: str, setup: AnySetup, workers: int) -> Iterator[Pool]:
    """loky starts fresh interpreters on every system, and can send a class that a notebook defines."""
    import loky

    environment = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    executor = loky.ProcessPoolExecutor(
        workers, initializer=start_process, initargs=(key, setup, os.getpid()), env=environment
    )
    try:
        yield Pool(executor, lambda: workers, 0.2)
    except BrokenExecutor as error:
        raise CascadeError(f"A worker process died, perhaps for lack of memory. {AGAIN}") from error
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def meanwhile(function: Callable[[], object]) -> Iterator[None]:
    """Run work that only saves time on a spare core, if there is one. Unless the block fails, wait for its end."""
    import loky

    executor = loky.ProcessPoolExecutor(1)
    try:
        jobs = [executor.submit(function)] if loky.cpu_count() > 1 else []
        yield
        wait(jobs)
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def dask_pool(key: str, setup: AnySetup, scheduler: Any) -> Iterator[Pool]:
    """A plug-in carries the setup, so that each worker gets it once, even one that joins late."""
    distributed = import_extra("distributed", "dask", flag("scheduler"))
    from cascade_db.compute.dask_plugin import SetupPlugin

    try:
        client = (
            distributed.Client(scheduler, timeout=15, set_as_default=False) if isinstance(scheduler, str) else scheduler
        )
    except (OSError, ValueError) as error:
        raise CascadeError(f"No Dask scheduler answers at {scheduler}. Check the address, and that it runs.") from error
    try:
        client.register_plugin(SetupPlugin(key, setup), name=key)
        if not client.nthreads():
            notices.warning("The cluster has no workers yet. Work starts when the first one joins.")
        yield Pool(client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1), 0.5)
    except (distributed.KilledWorker, distributed.CancelledError, ConnectionError) as error:
        raise CascadeError(f"The cluster failed ({type(error).__name__}). {AGAIN}") from error
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError):
                client.unregister_worker_plugin(key)
        if client is not scheduler:
            client.close(timeout=1)
