"""What runs inside a worker."""

import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")
AnySetup = Callable[[], Any]
"""Goes to each worker once. The worker calls it for what all its jobs start from, such as its own simulator."""


SETUPS: dict[str, AnySetup] = {}
_own = threading.local()


def run_task(setup_key: str, function: Callable[[Any, Any], Result], items: Any) -> tuple[Result, float]:
    """Return the result and the seconds that it took. A thread keeps what its setup built between tasks."""
    if getattr(_own, "setup_key", None) != setup_key:
        _own.built, _own.setup_key = SETUPS[setup_key](), setup_key
    start = time.perf_counter()
    return function(_own.built, items), time.perf_counter() - start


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
