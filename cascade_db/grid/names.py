"""Branches and buses by the names that users know them by."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cascade_db.arrays import Ints, Texts
from cascade_db.errors import CascadeError
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.wording import listed, quoted

BranchName = int | str
"""A branch id, from-to, from-to-circuit, or the source's own id. Buses go by number or by name."""


STAR_POINT = "star point"
"""Ends the name of a bus that a reader adds inside a three-winding transformer."""
SECTION = "section"
"""Stands in the source id of each part of a multi-section line, as in "201-204-&1 section 2"."""
_KV = re.compile(r"[0-9]+\.?[0-9]*")
_WITH_KV = re.compile(rf"(.+?)[\s_]*({_KV.pattern})")
"""PSS/E's extended name of a bus: its name, padded to 12 or 8 characters, and its base voltage."""


def branch_labels(grid: Grid) -> list[str]:
    """Return "101-102-1", followed by what the source calls the branch and its buses."""
    names = bus_names(grid)
    starts, ends = (numbers.tolist() for numbers in source_ends(grid))
    labels = []
    for start, end, circuit, own in zip(starts, ends, grid.branches.circuit, grid.branches.source_id, strict=True):
        route = f"{names[start] or start} to {names[end] or end}" if names[start] or names[end] else ""
        known_as = ": ".join(filter(None, [own, route]))
        labels.append(f"{start}-{end}-{circuit}" + (f" ({known_as})" if known_as else ""))
    return labels


def bus_names(grid: Grid) -> dict[int, str]:
    """By id: each bus's own name, or else its substation's. It is blank if the source has neither."""
    own = zip(grid.buses.bus_id.tolist(), grid.buses.name, grid.buses.substation, strict=True)
    return {number: name.split(": ", 1)[-1] or substation for number, name, substation in own}


def labels_of(grid: Grid, part: str) -> list[str]:
    """Label each row of a part of the grid, such as "bus 101 (Abel)" or "gen 101-1 (Abel)"."""
    names, ids, lines = bus_names(grid), grid.buses.bus_id, grid.dc_lines
    if part == "branches":
        return branch_labels(grid)
    if part == "buses":
        pairs = [(f"bus {number}", name) for number, name in names.items()]
    elif part == "units":
        own = zip(unit_labels(grid), grid.units.name, source_buses(grid).tolist(), strict=True)
        pairs = [(f"gen {label}", " at ".join(filter(None, [name, names[bus]]))) for label, name, bus in own]
    else:
        ends = zip(ids[lines.from_index].tolist(), ids[lines.to_index].tolist(), lines.name, strict=True)
        pairs = [(f"DC line {a}-{b}", name or " to ".join(filter(None, [names[a], names[b]]))) for a, b, name in ends]
    return [f"{number} ({name})" if name else number for number, name in pairs]


def branch_words(grid: Grid) -> list[str]:
    """Name each branch for a sentence: "branch 23 (Arnold to Asser)", or with no names "branch 23 (14-16-1)"."""
    parts = (
        label.removesuffix(")").partition(" (") if label.endswith(")") else (label, "", "")
        for label in branch_labels(grid)
    )
    return [f"branch {number} ({names or ends})" for number, (ends, _, names) in enumerate(parts, 1)]


def element_labels(grid: Grid, elements: Sequence[Element]) -> list[str]:
    """Follow the name of each unit, bus or numbered substation with what the source calls it."""
    units, names, ids = labels_of(grid, "units"), bus_names(grid), grid.buses.bus_id.tolist()

    def label(one: Element) -> str:
        if one.kind == "unit" and one.units:
            return units[one.units[0]]
        is_numbered = one.kind in ("bus", "substation") and is_whole(one.name.rpartition(" ")[2])
        name = names[ids[one.buses[0]]] if is_numbered else ""
        return f"{one.name} ({name})" if name and name not in one.name else one.name

    return [label(one) for one in elements]


def source_ends(grid: Grid) -> tuple[Ints, Ints]:
    """Return the ids of each branch's from and to buses, as the source has them."""
    ids, branches = grid.buses.bus_id, grid.branches
    return (
        np.where(branches.source_from_bus < 0, ids[branches.from_index], branches.source_from_bus),
        np.where(branches.source_to_bus < 0, ids[branches.to_index], branches.source_to_bus),
    )


def bus_indices(grid: Grid, bus_ids: Ints) -> Ints:
    """Return the indices of buses that the grid is known to have."""
    order = np.argsort(grid.buses.bus_id)
    return order[np.searchsorted(grid.buses.bus_id, bus_ids, sorter=order)]


def source_buses(grid: Grid) -> Ints:
    """Return the id of each unit's bus, as the source has it."""
    units = grid.units
    return np.where(units.source_bus < 0, grid.buses.bus_id[units.bus_index], units.source_bus)


def unit_labels(grid: Grid) -> list[str]:
    """Return "101-1": each unit's bus and id, as the source has them."""
    return [f"{bus}-{unit_id}" for bus, unit_id in zip(source_buses(grid).tolist(), grid.units.unit_id, strict=True)]


def folded(text: str) -> str:
    """Ignore letter case, runs of spaces, and how accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def is_whole(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,18}", text) is not None


class Finder:
    """Finds a grid's buses and branches. A name that fits none, or several, is refused with the candidates."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def bus(self, name: str) -> int:
        """Return the index of the bus with this number or name."""
        found = self._buses(name)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = listed(self.grid.buses.bus_id[found].tolist(), 8)
            raise CascadeError(f"{quoted(name)} names the buses {numbers}. Give its number.")
        raise CascadeError(f"There is no bus {quoted(name)}. Check its number or name.")

    def unit(self, bus: str, unit_id: str | None) -> int:
        """Return the index of a bus's unit. Its id may be left out where the bus has only one."""
        at_bus, ids = self._by_unit_bus.get(int(self.grid.buses.bus_id[self.bus(bus)]), []), self.grid.units.unit_id
        found = [unit for unit in at_bus if unit_id is None or folded(ids[unit]) == folded(unit_id)]
        if len(found) == 1:
            return found[0]
        if not at_bus:
            raise CascadeError(f"Bus {bus} has no generator. Check the bus.")
        fault = "several generators" if unit_id is None else f"no generator {quoted(unit_id)}"
        raise CascadeError(f"Bus {bus} has {fault}. Candidates: {listed(f'{bus}-{ids[unit]}' for unit in at_bus)}.")

    def named_unit(self, name: str) -> int:
        """Return the index of the unit called bus-id, by its bus alone, or by its own name. A number is a bus."""
        cuts = [match.start() for match in re.finditer("-", name)][:12]
        readings = [*((name[:cut], name[cut + 1 :]) for cut in cuts), (name, None)]
        readings = [reading for reading in readings if self._buses(reading[0])] or readings
        found = set() if is_whole(name) else set(self._by_unit_name.get(folded(name), []))
        refusals = []
        for bus, unit_id in readings:
            try:
                found.add(self.unit(bus, unit_id))
            except CascadeError as refusal:
                refusals.append(refusal)
        if len(found) > 1:
            labels = unit_labels(self.grid)
            raise CascadeError(
                f"{quoted(name)} could be unit {listed(labels[unit] for unit in sorted(found))}. Give one."
            )
        if not found:
            raise refusals[0]
        return found.pop()

    def branch(self, name: BranchName) -> int:
        """Return the index of the named branch. A bare number is always a branch id."""
        text, count = str(name).strip(), len(self.grid.branches)
        text = text if folded(text) in self._by_source_id else _number_of("branch", text)
        if is_whole(text):
            if not 1 <= int(text) <= count:
                raise CascadeError(f"There is no branch {text}: ids run from 1 to {count}.")
            return int(text) - 1
        readings = self._readings(text)
        found = set(self._by_source_id.get(folded(text), []))
        found.update(index for reading in readings for index in self._matching(*reading))
        if found:
            return self._only(text, sorted(found))
        if text in self._labels:
            return self._labels.index(text)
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
        if found := self._by_bus_name.get(folded(name)):
            return found
        if (number := _number_of("bus", name)) != name:
            return self._buses(number)
        extended = _WITH_KV.fullmatch(name[:200])
        base_kv = self.grid.buses.base_kv
        for own, kv in (
            [(name[:12], name[12:].strip()), (name[:8], name[8:].strip()), extended.groups()] if extended else []
        ):
            named = self._by_bus_name.get(folded(own), []) if _KV.fullmatch(kv) else []
            if found := [bus for bus in named if abs(base_kv[bus] - float(kv)) < 0.051]:
                return found
        return []

    def _matching(self, start: str, end: str, circuit: str | None) -> list[int]:
        circuits = self.grid.branches.circuit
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
        return branch_labels(self.grid)

    @cached_property
    def _by_bus_id(self) -> dict[int, int]:
        return {number: index for index, number in enumerate(self.grid.buses.bus_id.tolist())}

    @cached_property
    def _by_bus_name(self) -> dict[str, list[int]]:
        return _by_name(self.grid.buses.name)

    @cached_property
    def _by_unit_bus(self) -> dict[int, list[int]]:
        return _positions(source_buses(self.grid).tolist())

    @cached_property
    def _by_unit_name(self) -> dict[str, list[int]]:
        return _by_name(self.grid.units.name)

    @cached_property
    def _by_source_id(self) -> dict[str, list[int]]:
        return _by_name(self.grid.branches.source_id)

    @cached_property
    def _by_ends(self) -> dict[frozenset[int], list[int]]:
        ends = zip(*(bus_indices(self.grid, numbers).tolist() for numbers in source_ends(self.grid)), strict=True)
        return _positions([frozenset(pair) for pair in ends])


def _number_of(kind: str, text: str) -> str:
    """Take "branch 25" or "branch 25 (Abel to Adams)", as messages print it, for 25."""
    return match[1] if (match := re.fullmatch(rf"{kind} ([0-9]+)(?: \(.*\))?", text, re.IGNORECASE)) else text


def _by_name(names: Texts) -> dict[str, list[int]]:
    """An element with both an id and a name, "line 3: Coast", goes by either."""
    positions = defaultdict(list)
    for index, own in enumerate(names):
        for key in {folded(part) for part in (own, *own.split(": ", 1))} - {""}:
            positions[key].append(index)
    return dict(positions)


def _positions(keys: list) -> dict:
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        if key != "":
            positions[key].append(position)
    return dict(positions)
