"""What each column of a profile sets, from its title."""

import difflib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import Finder, folded, is_whole, unit_labels
from cascade_db.grid.point import capacity_mw
from cascade_db.grid.profile import OUTAGE_RATE_SCALE, RATING_SCALE
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.table import as_text
from cascade_db.wording import flag, listed, quoted

Kind = Literal[
    "total",
    "area",
    "zone",
    "bus",
    "output",
    "available",
    "maximum",
    "online",
    "transfer",
    "received",
    "branch",
    "rating",
    "scale",
]
LOAD_KINDS: tuple[Kind, ...] = ("bus", "zone", "area", "total")
"""From the narrowest to the widest."""
UNIT_KINDS: tuple[Kind, ...] = ("output", "available", "maximum", "online")
TOTAL = re.compile("(?:actual|total|system|integrated|metered|current|national)*(?:load|demand)(?:total|actual)*")
FACTOR = ("loadscale", "loadfactor", "loadmultiplier")
SCALES = {"ratingscale": RATING_SCALE, "outageratescale": OUTAGE_RATE_SCALE}
MOST_SUGGESTIONS = 20

_KIND_OF_WORD: dict[str, Kind] = {
    **dict.fromkeys(("area", "region"), "area"),
    **dict.fromkeys(("bus", "node"), "bus"),
    **dict.fromkeys(("generator", "gen", "unit"), "output"),
    **dict.fromkeys(("dc line", "dc_line", "dcline", "hvdc", "dc", "link"), "transfer"),
    **dict.fromkeys(("branch", "line"), "branch"),
    **dict.fromkeys(("rating", "limit"), "rating"),
    "zone": "zone",
}
_KINDED = re.compile(
    rf"(?:(?:load|demand)[ _])?({'|'.join(_KIND_OF_WORD)})(?:[ _:#.-]+|(?=\d))(.+?)(?:[ _](?:load|demand|status))?"
)
_MEASURE = r"(mwh/h|[kmg]wh?|p\.?u\.?|%|percent)"
_MEASURED = re.compile(rf"(.+?)(?:[ _,/]*[(\[]|[ _,/]+(?:in )?|(?=%)|(?<=load)){_MEASURE}(?:[)\]](?: - .*)?)?")
_MW_PER = {"mw": 1.0, "kw": 1e-3, "gw": 1e3}
_REMEDY = (
    "Title each column load_mw, area 1, bus 101, gen 101-1, dcline 1, branch 25 or a unit's name. Or pick those to "
    f"use: {flag('column')} TITLE for the total load, {flag('column')} '*' for the sum of all, or {flag('column')} "
    "'TITLE=area 1'."
)
_UNIT_REMEDY = (
    "Title each column of available power gen 101-1 or a unit's name. Or pick those to use, as in "
    f"{flag('column')} 'TITLE=gen 101-1'."
)


class Target(NamedTuple):
    kind: Kind
    key: int | str = 0
    """The name of an area or a zone, or else an index."""


@dataclass(frozen=True)
class Column:
    title: str
    target: Target
    measure: str
    """mw, kw, gw, mwh, kwh, gwh, pu or %."""
    factor: float
    """What turns the column's numbers into MW, or into MWh."""


def buses_of(grid: Grid, target: Target) -> Flags:
    """Flag the buses in service whose load the target covers."""
    buses = grid.buses
    if target.kind == "total":
        return buses.in_service
    among = {"area": buses.area, "zone": buses.zone}.get(target.kind, np.arange(len(buses)))
    return buses.in_service & (among == target.key)


def usual_mw(grid: Grid, target: Target) -> float:
    """Return what 1 per unit is: the case's load, or a unit's maximum. 0 for the other kinds."""
    if target.kind == "scale":
        return 1.0
    if target.kind in LOAD_KINDS:
        return float(grid.buses.load_mw[buses_of(grid, target)].sum())
    return float(capacity_mw(grid)[int(target.key)]) if target.kind in UNIT_KINDS[:3] else 0.0


def target_name(grid: Grid, target: Target) -> str:
    if target.kind in ("total", "area", "zone"):
        return "the total load" if target.kind == "total" else f"{target.kind} {target.key}"
    index = int(target.key)
    if target.kind in ("rating", "scale"):
        return (
            f"the rating of branch {index + 1}"
            if target.kind == "rating"
            else ("rating_scale", "outage_rate_scale")[index]
        )
    if target.kind in UNIT_KINDS:
        return f"unit {grid.units.name[index] or unit_labels(grid)[index]}"
    if target.kind == "bus":
        return f"bus {grid.buses.bus_id[index]}"
    return f"{'branch' if target.kind == 'branch' else 'DC line'} {index + 1}"


class Titles:
    """Matches titles to a grid. In a table of available power, every title names a unit."""

    def __init__(self, grid: Grid, *, is_available: bool) -> None:
        self._grid = grid
        self.is_available = is_available
        self._finder = Finder(grid)

    def columns(self, titles: Sequence[str], places: Sequence[str]) -> list[Column]:
        """Return what each title sets, or refuse all those that set nothing, or the same as another."""
        names = [folded(as_text(title)) for title in titles]
        numbers_are = self._kind_of_numbers(names, places[0])
        problems = Problems()
        columns: list[Column] = []
        title_of: dict[Target, str] = {}
        for title, name, place in zip(titles, names, places, strict=True):
            try:
                column = self._column(title, name, numbers_are)
            except CascadeError as error:
                near = self._near(name) if len(problems) < MOST_SUGGESTIONS else ""
                fault = str(error).rstrip(".") or f"it names no {self._expected} of the case{near}"
                problems.add(place, f"{quoted(title)}: {fault}", _UNIT_REMEDY if self.is_available else _REMEDY)
                continue
            if column.target in title_of:
                fault = f"{quoted(title_of[column.target])} and {quoted(title)} both give "
                problems.add(place, fault + target_name(self._grid, column.target), "Keep one of them.")
            title_of[column.target] = title
            columns.append(column)
        problems.raise_any()
        return columns

    def has_title(self, keys: set[str]) -> bool:
        """Say whether a row with these header keys titles a column. Bare numbers do so only beside an empty cell."""
        bare = {re.sub("(mw|kw|gw|pu|%)$", "", key) for key in keys}
        if "" in keys and len(keys) > 1 and all(map(is_whole, keys - {""})):
            return True
        is_kinded = any(re.match(r"(area|zone|bus|gen|unit|branch|dcline|rating)\d", key) for key in bare)
        return is_kinded or bool((keys | bare) & self._keys) or any(map(TOTAL.fullmatch, bare))

    def is_name(self, title: str) -> bool:
        """Say whether the title is the name of a unit, whatever else it may look like."""
        return folded(title) in self._names["output"]

    def kind_of(self, title: str) -> Kind | None:
        """Return the kind of thing that the title names in the case, if any."""
        name = folded(as_text(title))
        bare = "load" if header_key(name) in FACTOR else name if self._by_name(name) else _without_measure(name)[0]
        with suppress(CascadeError):
            return "bus" if is_whole(bare) else self._target(bare, "bus")[0].kind
        return None

    def in_long_table(self, kind: str, name: str, value_title: str) -> str:
        """Return the title that a long table's series would have in a wide one."""
        measure = measure_of(value_title) or "mw"
        is_whole_title = _KINDED.fullmatch(folded(name)) and not self._by_name(folded(name))
        return f"{'' if is_whole_title else kind}{name}{'' if measure == 'mw' else f' ({measure})'}"

    @cached_property
    def _keys(self) -> set[str]:
        named = {header_key(name) for kind in ("output", "transfer") for name in self._names[kind]}
        return {key for key in named if key and not is_whole(key)} | {*FACTOR, *SCALES}

    @property
    def _expected(self) -> str:
        return "unit" if self.is_available else "unit, load or line"

    def _column(self, title: str, name: str, numbers_are: Kind) -> Column:
        if header_key(name) in FACTOR:
            name = "load pu"
        bare, measure = (name, "mw") if self._by_name(name) else _without_measure(name)
        target, sign = self._target(bare, numbers_are)
        if self.is_available:
            if target.kind != "output":
                raise CascadeError(f"it is no unit, so give it with {flag('profile')}")
            target = Target("available", target.key)
        if measure[:2] in _MW_PER:
            return Column(title, target, measure, sign * _MW_PER[measure[:2]])
        if (base_mw := usual_mw(self._grid, target)) == 0:
            raise CascadeError("the case has no MW for it to be a share of")
        return Column(title, target, measure, base_mw / (100 if measure == "%" else 1))

    def _target(self, name: str, numbers_are: Kind) -> tuple[Target, int]:
        """Return the target, and -1 for a DC line that is named from its far end."""
        if TOTAL.fullmatch(header_key(name)):
            return Target("total"), 1
        if header_key(name) in SCALES:
            return Target("scale", SCALES[header_key(name)]), 1
        if is_whole(name):
            return self._of_kind(numbers_are, name)
        found = self._by_name(name)
        if len(found) == 1:
            return found[0]
        if found:
            candidates = listed(target_name(self._grid, target) for target, _ in found)
            raise CascadeError(f"it fits {candidates}; say which, as in gen 101-1 or bus 101")
        if kinded := _KINDED.fullmatch(name):
            return self._of_kind(_KIND_OF_WORD[kinded[1]], kinded[2])
        raise CascadeError("")

    def _of_kind(self, kind: Kind, name: str) -> tuple[Target, int]:
        if kind in ("branch", "rating"):
            return Target(kind, self._finder.branch(name)), 1
        if kind == "bus":
            return Target(kind, self._finder.bus(name)), 1
        names = self._names[kind]
        found = names.get(name) or names.get(re.sub("[_ ]", "-", name), [])
        if not found and is_whole(name) and kind in ("output", "transfer"):
            found = self._by_number(kind, int(name))
        if len(found) > 1:
            raise CascadeError(f"it fits {listed(target_name(self._grid, target) for target, _ in found)}")
        if not found and kind in ("area", "zone"):
            known = f"its {kind}s are {listed(names)}" if names else f"it has no {kind}s"
            raise CascadeError(f"the case has no {kind} {quoted(name)}: {known}")
        if not found:
            raise CascadeError("")
        return found[0]

    def _by_number(self, kind: Kind, number: int) -> list[tuple[Target, int]]:
        """A number is a row of the source. For a unit, it may also be its bus."""
        count = len(self._grid.units if kind == "output" else self._grid.dc_lines)
        rows = {number - 1} if 1 <= number <= count else set()
        if kind == "output":
            rows |= {unit for unit, label in enumerate(unit_labels(self._grid)) if label.startswith(f"{number}-")}
        return [(Target(kind, row), 1) for row in sorted(rows)]

    def _by_name(self, name: str) -> list[tuple[Target, int]]:
        kinds: Iterable[Kind] = ["output"] if self.is_available else self._names
        return [found for kind in kinds for found in self._names[kind].get(name, [])]

    def _kind_of_numbers(self, names: Sequence[str], place: str) -> Kind:
        """Bare numbers are areas or buses, whichever alone fits them all."""
        numbers = {bare for name in names if is_whole(bare := _without_measure(name)[0])}
        if self.is_available or not numbers:
            return "output"
        areas = len(numbers & self._names["area"].keys())
        buses = len(numbers & set(map(str, self._grid.buses.bus_id.tolist())))
        if areas == buses == len(numbers):
            first = min(numbers, key=int)
            raise CascadeError(
                f"{place}: the case has both areas and buses numbered {listed(sorted(numbers, key=int))}, so the "
                f"columns are ambiguous.\nTitle them like area {first}, or like bus {first}."
            )
        return "area" if areas > buses else "bus"

    def _near(self, name: str) -> str:
        kinded = _KINDED.fullmatch(name)
        known = [folded(name) for name in (*self._grid.units.name, *unit_labels(self._grid), *self._grid.dc_lines.name)]
        close = difflib.get_close_matches((kinded[2] if kinded else name)[:80], known, 3)
        return f" (the nearest: {listed(close)})" if close else ""

    @cached_property
    def _names(self) -> dict[Kind, dict[str, list[tuple[Target, int]]]]:
        grid = self._grid
        names: dict[Kind, dict[str, list[tuple[Target, int]]]] = {
            kind: {} for kind in ("output", "transfer", "area", "zone", "bus")
        }

        def add(target: Target, spellings: Iterable[str], sign: int = 1) -> None:
            for spelling in {folded(one.replace("_", mark)) for one in spellings for mark in "_ "} - {""}:
                names[target.kind].setdefault(spelling, []).append((target, sign))

        for unit, label in enumerate(unit_labels(grid)):
            add(Target("output", unit), [label, grid.units.name[unit]])
        for bus, name in enumerate(grid.buses.name):
            add(Target("bus", bus), [name])
        for area in dict.fromkeys(grid.buses.area):
            add(Target("area", area), [area])
        for zone in dict.fromkeys(grid.buses.zone):
            add(Target("zone", zone), [zone])
        lines, ids = grid.dc_lines, grid.buses.bus_id
        ends = list(zip(ids[lines.from_index].tolist(), ids[lines.to_index].tolist(), strict=True))
        for line, (start, end) in enumerate(ends):
            circuit = sum(set(pair) == {start, end} for pair in ends[: line + 1])
            add(Target("transfer", line), [lines.name[line], *_routes(start, end, circuit)])
            add(Target("transfer", line), set(_routes(end, start, circuit)) - {folded(lines.name[line])}, -1)
        return names


def _routes(start: int, end: int, circuit: int) -> list[str]:
    return [mark.join(map(str, parts)) for mark in "-_" for parts in ((start, end), (start, end, circuit))]


def _without_measure(name: str) -> tuple[str, str]:
    """Split "area 1 (kw)" into "area 1" and "kw". With no unit of measure, it is MW."""
    match = _MEASURED.fullmatch(name) if len(name) < 200 else None
    return (name, "mw") if match is None else (match[1], measure_of(match[2]))


def measure_of(title: str) -> str:
    """Return the unit of measure that stands anywhere in a title, or ""."""
    match = re.search(rf"(?:(?<![a-z])|(?=[kmg]wh$|%)){_MEASURE}(?![a-z])", title.lower())
    return match[1].replace(".", "").replace("percent", "%").removesuffix("h/h") if match else ""
