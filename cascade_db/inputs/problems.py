"""Collect everything that is wrong with one input, to report it all at once."""

from collections.abc import Callable

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.errors import CascadeError

Place = Callable[[int], str]
"""Says where a row is in its source, such as "case.m:18"."""

SHOWN_PER_KIND = 20


class Problems:
    """Bad rows, grouped by their remedy."""

    def __init__(self) -> None:
        self._shown: dict[str, list[str]] = {}
        self._counts: dict[str, int] = {}

    def __len__(self) -> int:
        return sum(self._counts.values())

    def add(self, place: str, fault: str, remedy: str) -> None:
        shown = self._shown.setdefault(remedy, [])
        if len(shown) < SHOWN_PER_KIND:
            shown.append(f"{place}: {fault}.")
        self._counts[remedy] = self._counts.get(remedy, 0) + 1

    def add_rows(self, bad: Flags, place: Place, fault: Callable[[int], str], remedy: str) -> None:
        rows = np.flatnonzero(bad).tolist()
        for row in rows[:SHOWN_PER_KIND]:
            self.add(place(row), fault(row), remedy)
        if len(rows) > SHOWN_PER_KIND:
            self._counts[remedy] += len(rows) - SHOWN_PER_KIND

    def raise_any(self) -> None:
        lines = []
        for remedy, shown in self._shown.items():
            hidden = self._counts[remedy] - len(shown)
            lines += [*shown, *([f"... and {hidden:,} more like these."] if hidden else []), remedy]
        if lines:
            raise CascadeError("\n".join(lines))
