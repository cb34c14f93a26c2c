"""What runs inside a worker."""

import os
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.grid.case import Case
from cascade_db.search.space import SearchSpace

Result = TypeVar("Result")


def _new_key() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Setup:
    """Goes to each worker once."""

    case: Case
    pool: Ints
    simulator: SimulatorSpec = None
    key: str = field(default_factory=_new_key)

    def space(self) -> SearchSpace:
        return SearchSpace(build_simulator(self.simulator, self.case), self.pool, self.case.threshold_mw)


@dataclass(frozen=True)
class Job(Generic[Result]):
    """Work on numbered items. Each worker calls `start` once, for the function that does them."""

    start: Callable[[SearchSpace], Callable[[Ints], Result]]
    key: str = field(default_factory=_new_key)


SETUPS: dict[str, Setup] = {}
_own = threading.local()


def run_task(setup_key: str, job: Job[Result], items: Ints) -> tuple[Result, float]:
    """Return the result and the seconds that it took. A thread keeps its simulator between tasks."""
    state: dict[str, Any] = vars(_own)
    if state.get("setup_key") != setup_key:
        state.clear()
        state.update(space=SETUPS[setup_key].space(), setup_key=setup_key)
    if state.get("job_key") != job.key:
        state.update(function=job.start(state["space"]), job_key=job.key)
    start = time.perf_counter()
    return state["function"](items), time.perf_counter() - start


def start_process(setup: Setup, parent_pid: int) -> None:
    """Prepare a worker process, which leaves Ctrl-C to its parent and never outlives it."""
    import signal

    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    SETUPS[setup.key] = setup

    def watch() -> None:
        try:
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
