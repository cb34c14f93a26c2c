"""How long jobs report their progress."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """How far one task has come. `total` is None when the end is not known."""

    task: str
    done: float
    total: float | None
    detail: str = ""


OnProgress = Callable[[Progress], None]


def ignore_progress(progress: Progress) -> None:
    """Discard a progress report; the default wherever one can be asked for."""
