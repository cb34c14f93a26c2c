"""What runs inside a worker."""

import os
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from cascade_db.arrays import Ints

Result = TypeVar("Result")
AnySetup = Callable[[], Any]
"""Goes to each worker once. The worker calls it for what all its jobs start from, such as its own simulator."""


def new_key() -> str:
    return uuid.uuid4().hex


@dataclass(frozen=True)
class Job(Generic[Result]):
    """Work on numbered items. `start` turns what a worker's setup gave into the function that does them."""

    start: Callable[[Any], Callable[[Ints], Result]]
    key: str = field(default_factory=new_key)


SETUPS: dict[str, AnySetup] = {}
_own = threading.local()


def run_task(setup_key: str, job: Job[Result], items: Ints) -> tuple[Result, float]:
    """Return the result and the seconds that it took. A thread keeps its simulator between tasks."""
    state: dict[str, Any] = vars(_own)
    if state.get("setup_key") != setup_key:
        state.clear()
        state.update(built=SETUPS[setup_key](), setup_key=setup_key)
    if state.get("job_key") != job.key:
        state.update(function=job.start(state["built"]), job_key=job.key)
    start = time.perf_counter()
    return state["function"](items), time.perf_counter() - start


def start_process(key: str, setup: AnySetup, parent_pid: int) -> None:
    """Prepare a worker process, which leaves Ctrl-C to its parent and never outlives it."""
    import signal

    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    SETUPS[key] = setup

    def watch() -> None:
        try:
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
