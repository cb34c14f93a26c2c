"""Branches and buses by the names that users know them by."""

import difflib
import re
from collections import defaultdict
from functools import cached_property

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.wording import listed, quoted

BranchName = int | str
"""A branch id, from-to, from-to-circuit, or the source's own id. Buses go by number or by name."""


STAR_POINT = "star point"
"""Ends the name of a bus that a reader adds inside a three-winding transformer."""


def branch_labels(grid: Grid) -> list[str]:
    """Return "101-102-1", followed by what the source calls the branch and its buses."""
    ids, names, branches = grid.buses.bus_id.tolist(), grid.buses.name.tolist(), grid.branches
    labels = []
    for start, end, circuit, own in zip(
        branches.from_index.tolist(), branches.to_index.tolist(), branches.circuit, branches.source_id, strict=True
    ):
        route = f"{names[start] or ids[start]} to {names[end] or ids[end]}" if names[start] or names[end] else ""
        known_as = ": ".join(filter(None, [own, route]))
        labels.append(f"{ids[start]}-{ids[end]}-{circuit}" + (f" ({known_as})" if known_as else ""))
    return labels


def source_ends(grid: Grid) -> tuple[Ints, Ints]:
    """Return the ids of each branch's from and to buses, as the source has them."""
    ids, branches = grid.buses.bus_id, grid.branches
    return (
        np.where(branches.source_from_bus < 0, ids[branches.from_index], branches.source_from_bus),
        np.where(branches.source_to_bus < 0, ids[branches.to_index], branches.source_to_bus),
    )


def source_buses(grid: Grid) -> Ints:
    """Return the id of each unit's bus, as the source has it."""
    units = grid.units
    return np.where(units.source_bus < 0, grid.buses.bus_id[units.bus_index], units.source_bus)


def unit_labels(grid: Grid) -> list[str]:
    """Return "101-1": each unit's bus and id, as the source has them."""
    return [f"{bus}-{unit_id}" for bus, unit_id in zip(source_buses(grid).tolist(), grid.units.unit_id, strict=True)]


def folded(text: str) -> str:
    """Ignore letter case and runs of spaces."""
    return " ".join(text.split()).casefold()


def is_whole(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,18}", text) is not None


class Finder:
    """Finds a grid's buses and branches. A name that fits none, or several, is refused with the candidates."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def bus(self, name: str) -> int:
        """Return the index of the bus with this number or name."""
        found = self._buses(name)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = listed(self._grid.buses.bus_id[found].tolist(), 8)
            raise CascadeError(f"{quoted(name)} names the buses {numbers}. Give its number.")
        raise CascadeError(f"There is no bus {quoted(name)}. Check its number or name.")

    def branch(self, name: BranchName) -> int:
        """Return the index of the named branch. A bare number is always a branch id."""
        text, count = str(name).strip(), len(self._grid.branches)
        if is_whole(text):
            if not 1 <= int(text) <= count:
                raise CascadeError(f"There is no branch {text}: ids run from 1 to {count}.")
            return int(text) - 1
        readings = self._readings(text)
        found = set(self._by_source_id.get(folded(text), []))
        found.update(index for reading in readings for index in self._matching(*reading))
        if found:
            return self._only(text, sorted(found))
        close = difflib.get_close_matches(folded(text[:80]), self._by_source_id, 5)
        return self._refuse(text, readings, [index for own in close for index in self._by_source_id[own]])

    def between(self, start: str, end: str, circuit: str | None) -> int:
        """Return the index of the branch between two buses, in either direction."""
        text = "-".join(filter(None, [start, end, circuit]))
        found = self._matching(start, end, circuit)
        return self._only(text, found) if found else self._refuse(text, [(start, end, circuit)], [])

    def corridor(self, start: str, end: str) -> list[int]:
        """Return every branch between two buses."""
        ends = {frozenset((one, other)) for one in self._buses(start) for other in self._buses(end)}
        return sorted(index for pair in ends for index in self._by_ends.get(pair, []))

    def _buses(self, name: str) -> list[int]:
        name = name.strip()
        if is_whole(name) and int(name) in self._by_bus_id:
            return [self._by_bus_id[int(name)]]
        return self._by_bus_name.get(folded(name), [])

    def _matching(self, start: str, end: str, circuit: str | None) -> list[int]:
        circuits = self._grid.branches.circuit
        return [i for i in self.corridor(start, end) if not circuit or folded(circuits[i]) == folded(circuit)]

    @staticmethod
    def _readings(text: str) -> list[tuple[str, str, str | None]]:
        """Return each way to cut the text into from, to and perhaps circuit. Names may hold hyphens."""
        cuts = [match.start() for match in re.finditer("-", text)][:12]
        readings: list[tuple[str, str, str | None]] = [(text[:cut], text[cut + 1 :], None) for cut in cuts]
        return readings + [(text[:a], text[a + 1 : b], text[b + 1 :]) for a in cuts for b in cuts if a < b]

    def _only(self, text: str, found: list[int]) -> int:
        if len(found) > 1:
            raise CascadeError(f"{quoted(text)} could be {self._named(found)}. Add the circuit, or give the id.")
        return found[0]

    def _refuse(self, text: str, readings: list[tuple[str, str, str | None]], near: list[int]) -> int:
        near = [index for start, end, _ in readings for index in self.corridor(start, end)] or near
        if not near:
            buses = {bus for start, end, _ in readings for bus in self._buses(start) + self._buses(end)}
            near = sorted(index for pair, indices in self._by_ends.items() if pair & buses for index in indices)
        advice = f"Candidates: {self._named(near)}." if near else "Give its id, or from-to-circuit."
        raise CascadeError(f"There is no branch {quoted(text)}. {advice}")

    def _named(self, indices: list[int]) -> str:
        return listed((f"branch {index + 1} = {self._labels[index]}" for index in indices), 8)

    @cached_property
    def _labels(self) -> list[str]:
        return branch_labels(self._grid)

    @cached_property
    def _by_bus_id(self) -> dict[int, int]:
        return {number: index for index, number in enumerate(self._grid.buses.bus_id.tolist())}

    @cached_property
    def _by_bus_name(self) -> dict[str, list[int]]:
        return _positions([folded(name) for name in self._grid.buses.name])

    @cached_property
    def _by_source_id(self) -> dict[str, list[int]]:
        """An element with both an id and a name, "line 3: Coast", goes by either."""
        positions = defaultdict(list)
        for index, own in enumerate(self._grid.branches.source_id):
            for key in {folded(part) for part in (own, *own.split(": ", 1))} - {""}:
                positions[key].append(index)
        return dict(positions)

    @cached_property
    def _by_ends(self) -> dict[frozenset[int], list[int]]:
        branches = self._grid.branches
        ends = zip(branches.from_index.tolist(), branches.to_index.tolist(), strict=True)
        return _positions([frozenset(pair) for pair in ends])


def _positions(keys: list) -> dict:
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        if key:
            positions[key].append(position)
    return dict(positions)
