"""What a reader returns: a grid that is not yet checked, and the place of each of its rows."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from cascade_db.arrays import Floats, Ints, Texts
from cascade_db.grid.model import Grid
from cascade_db.inputs.problems import Place, Problems


class Caution(str):
    """A note on something that may make the flows wrong, which is shown as a warning."""


@dataclass(frozen=True)
class Places:
    bus: Place
    branch: Place
    unit: Place
    dc_line: Place


@dataclass(frozen=True)
class Positions:
    """Bus positions as the source has them, by bus index; NaN where it has none."""

    x: Floats
    y: Floats
    length_km: Floats
    """By branch, where the source's positions need checking against its line lengths; else NaN."""
    are_degrees: bool = False
    """Whether the format defines x as longitude and y as latitude."""


@dataclass(frozen=True)
class Solved:
    """The flows that a source holds as results."""

    flow_mw: Floats
    """By branch, from its from bus to its to bus; NaN where the source has none."""
    is_dc: bool = False
    """Whether they come from a DC power flow, which ours should then equal."""


@dataclass(frozen=True)
class Draft:
    """Circuits and unit ids may be blank, ratings infinite, and rows in service at a bus that is not."""

    grid: Grid
    places: Places
    problems: Problems
    notes: list[str] = field(default_factory=list)
    positions: Positions | None = None
    has_ties_by_design: bool = False
    """Whether the format itself defines closed bus switches as joining their buses."""
    solved: Solved | None = None


class BusFinder:
    """Turns a source's bus numbers or names into indices, and records those that are repeated or unknown."""

    def __init__(self, keys: Iterable[Hashable], place: Place, problems: Problems) -> None:
        self._problems = problems
        self._index: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            first = self._index.setdefault(key, row)
            if first != row:
                fault = f"bus {_shown(key)} is already defined at {place(first)}"
                problems.add(place(row), fault, "Give each bus its own number.")

    def indices(self, keys: Iterable[Hashable], kind: str, place: Place) -> Ints:
        """Return 0 for an unknown bus, so that the remaining checks can run."""
        wanted = list(keys)
        found = np.array([self._index.get(key, -1) for key in wanted], dtype=np.int64)
        self._problems.add_rows(
            found < 0,
            place,
            lambda row: f"{kind} {row + 1} is connected to unknown bus {_shown(wanted[row])}",
            "Add the bus, or correct its number.",
        )
        return np.maximum(found, 0)


def _shown(key: Hashable) -> str:
    return f"{key:.15g}" if isinstance(key, float) else str(key)


def texts(values: Iterable[object]) -> Texts:
    return np.array([str(value).strip() for value in values], dtype=object)


def blanks(count: int) -> Texts:
    return np.full(count, "", dtype=object)


def distinct_labels(groups: Iterable[Hashable], labels: Texts) -> Texts:
    """Keep each label that is the first of its kind in its group; number the rest from 1."""
    rows = list(zip(groups, labels.tolist(), strict=True))
    taken = set(rows)
    seen: set[tuple[Hashable, str]] = set()
    last_number: Counter[Hashable] = Counter()
    result = []
    for group, label in rows:
        if not label or (group, label) in seen:
            last_number[group] += 1
            while (group, str(last_number[group])) in taken:
                last_number[group] += 1
            label = str(last_number[group])
        seen.add((group, label))
        result.append(label)
    return texts(result)
