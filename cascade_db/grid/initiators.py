"""The elements that a grid has of its own, besides branches, and finding any element by name."""

from collections.abc import Iterable, Sequence

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, BranchName, Finder, folded, unit_labels
from cascade_db.grid.substations import substations
from cascade_db.wording import flag, listed, quoted

_KINDS = {"units": "unit", "generators": "unit", "gens": "unit", "buses": "bus", "substations": "substation"}


def initiators(grid: Grid, kinds: str | Iterable[str]) -> list[Element]:
    """Return an element for each unit, bus or substation. Units out of service count, as a profile may start them."""
    words = [folded(word) for word in (kinds.split(",") if isinstance(kinds, str) else kinds) if word.strip()]
    if unknown := [quoted(word) for word in words if word not in {*_KINDS, *_KINDS.values(), "branches"}]:
        raise CascadeError(f"{flag('initiators')} has {listed(unknown)}. Choose from units, buses and substations.")
    wanted, buses, found = {_KINDS.get(word, word) for word in words}, grid.buses, list[Element]()
    if "unit" in wanted:
        found += [Element(f"gen {label}", "unit", units=(unit,)) for unit, label in enumerate(unit_labels(grid))]
    if "bus" in wanted:
        bars = [bus for bus in np.flatnonzero(buses.in_service).tolist() if not buses.name[bus].endswith(STAR_POINT)]
        found += [Element(f"bus {buses.bus_id[bus]}", "bus", buses=(bus,)) for bus in bars]
    if "substation" in wanted:
        stations = substations(grid)
        members: list[list[int]] = [[] for _ in stations.names]
        for bus in np.flatnonzero(buses.in_service).tolist():
            members[stations.of_bus[bus]].append(bus)
        named = zip(stations.names, members, strict=True)
        found += [Element(f"substation {name}", "substation", buses=tuple(own)) for name, own in named if own]
    return found


class ElementFinder:
    """Finds an element by its own name, by its unit's or bus's name in the source, or as a branch."""

    def __init__(self, grid: Grid, elements: Sequence[Element]) -> None:
        self._branches = Finder(grid)
        self._by_name = {folded(one.name): [index] for index, one in enumerate(elements, len(grid.branches))}
        self._by_alias: dict[str, list[int]] = {}
        for index, one in enumerate(elements, len(grid.branches)):
            if one.kind == "unit" and (name := grid.units.name[one.units[0]]):
                aliases = [name, f"gen {name}"]
            else:
                aliases = [f"bus {grid.buses.name[one.buses[0]]}"] if one.kind == "bus" else []
            for alias in aliases:
                self._by_alias.setdefault(folded(alias), []).append(index)
            if one.kind == "unit":  # a bus's only unit needs no id
                self._by_alias.setdefault(folded(one.name.partition("-")[0]), []).append(index)

    def index(self, name: BranchName) -> int:
        text = folded(str(name))
        kind, _, rest = text.partition(" ")
        text = f"gen {rest}" if rest and kind in ("unit", "generator") and text not in self._by_name else text
        found = self._by_name.get(text) or self._by_alias.get(text, [])
        if not found and kind in ("gen", "bus", "substation"):  # as it is printed, with the source's names after it
            found = self._by_name.get(text.partition(" (")[0], [])
        if len(found) > 1:
            raise CascadeError(f"{quoted(str(name))} could be {len(found)} elements. Name a unit as gen 101-1.")
        if found:
            return found[0]
        try:
            return self._branches.branch(name)
        except CascadeError:
            if kind not in ("gen", "unit", "generator", "bus", "substation"):
                raise
            raise CascadeError(
                f"There is no element {quoted(str(name))}. Check the name, and that the grid was ingested with "
                f"{flag('initiators')} for its kind."
            ) from None
