"""What one command reads and where it stops, kept as it runs so that it can be repeated exactly.

The clock is the one thing that differs between two runs of a command. So each piece of work that the clock can end has
a label, and its count is noted. A repeat ends it at that count, and never looks at the clock.
"""

import hashlib
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")


@dataclass
class Journal:
    step: str | None = None
    """Its place in a study file, such as "assess 2"."""
    repeated: Mapping[str, int] | None = None
    """The `stops` of the run that this one repeats."""
    stops: dict[str, int] = field(default_factory=dict)
    """By label: the draws of each sampling, and the items done of any work that the clock cut short."""
    draws: int = 0
    samplings: list[tuple[int, int]] = field(default_factory=list)
    inputs: dict[Path, str] = field(default_factory=dict)
    """The SHA-256 of each file that was read."""
    has_written: bool = False
    _sampling: str = ""
    _seen: Counter[str] = field(default_factory=Counter)

    def _label(self, task: str) -> str:
        label = f"{self._sampling}: {task}" if self._sampling else task
        self._seen[label] += 1
        return label + f" ({self._seen[label]})" * (self._seen[label] > 1)

    def until(self, deadline: float, items: Iterable[Item], task: str | None) -> Iterator[Item]:
        """Yield items until the deadline. Within a sampling, work with no name is its draws, which have their count."""
        label = None if task is None and self._sampling else self._label(task or "Work")
        most = None if self.repeated is None or label is None else self.repeated.get(label, float("inf"))
        for done, item in enumerate(items):
            if time.monotonic() >= deadline if most is None else done >= most:
                self.stops |= {label: done} if label else {}
                return
            yield item

    @contextmanager
    def sampling(self, task: str) -> Iterator[int | None]:
        """Yield the draws at which to stop, if this is a repeat. The caller then notes them with `drew`."""
        self._sampling = self._label(task)
        try:
            yield (self.repeated or {}).get(self._sampling)
        finally:
            self._sampling = ""

    def drew(self, case_id: int, sampling_id: int, draws: int) -> None:
        self.samplings.append((case_id, sampling_id))
        self.stops[self._sampling] = draws
        self.draws += draws

    def read(self, path: Path, data: bytes) -> None:
        self.inputs[path.absolute()] = hashlib.sha256(data).hexdigest()

    @contextmanager
    def kept(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Journal | None] = ContextVar("journal", default=None)


def is_kept() -> bool:
    return _CURRENT.get() is not None


def journal() -> Journal:
    """Return that of the command under way. Outside one, what is noted is dropped."""
    return _CURRENT.get() or Journal()
