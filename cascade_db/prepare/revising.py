"""The actions that turn a stored case into a revised grid, and the list of their differences."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action, changed_case, free_number
from cascade_db.grid.additions import new_line, new_unit
from cascade_db.grid.case import Case
from cascade_db.grid.matching import compared_fields, differs, match_buses, match_rows, places, turned_like
from cascade_db.grid.model import Grid
from cascade_db.grid.names import labels_of
from cascade_db.grid.rates import Rates
from cascade_db.grid.revision import OF_THE_POINT, Edit, Revision, stand_ins
from cascade_db.wording import flag
from cascade_db.year import HOURS_PER_YEAR

RATINGS = ("rate_a_mw", "rate_b_mw", "rate_c_mw")
NAMES = {
    "buses": ("name", "area", "zone", "substation"),
    "branches": ("source_id",),
    "units": ("name",),
    "dc_lines": ("name",),
}
"""What a new row takes from the revised grid besides its values and its number."""


class Difference(NamedTuple):
    element: str
    field: str
    before: str | None
    after: str | None


def on_base(grid: Grid, base_mva: float) -> Grid:
    """Return the grid with its branches in per unit of another base."""
    own, ratio = grid.branches, base_mva / grid.base_mva
    series = {name: getattr(own, name) * ratio for name in ("reactance_pu", "resistance_pu")}
    shunts = {name: getattr(own, name) / ratio for name in ("charging_pu", "from_shunt_pu", "to_shunt_pu")}
    return replace(grid, base_mva=base_mva, branches=replace(own, **series, **shunts))


def revise(
    case: Case, rates: Rates, revised: Case, is_stranded: Flags, *, with_outputs: bool
) -> tuple[list[Action], list[Difference]]:
    """`revised` was prepared as the case was. A bus that it strands keeps its load, which then counts as cut off.

    Without `with_outputs`, the units' outputs are left to a dispatch.
    """
    buses = match_buses(case.grid, revised.grid)
    if 2 * (buses >= 0).sum() < len(case.grid.buses):
        raise CascadeError(
            f"Only {(buses >= 0).sum():,} of the case's {len(case.grid.buses):,} buses are in {flag('grid')}, so it is "
            "no revision of it. Keep the buses' numbers, or ingest it as a case of its own."
        )
    return _Reviser(case, rates, revised, with_outputs).run(buses, is_stranded)


@dataclass
class _Reviser:
    case: Case
    rates: Rates
    revised: Case
    with_outputs: bool
    additions: list[Action] = field(default_factory=list)
    others: list[Action] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)

    def run(self, buses: Ints, is_stranded: Flags) -> tuple[list[Action], list[Difference]]:
        old, source = self.case.grid, self.revised.grid
        found, rows = {"buses": buses}, {"buses": _with_new_rows(buses, len(old.buses))}
        new = _reindexed(source, rows["buses"])
        own_places = {part: places(source, part, rows["buses"]) for part in ("branches", "units", "dc_lines")}
        old_places = {part: places(old, part, np.arange(len(old.buses))) for part in own_places}
        found |= {part: match_rows(old, new, part, old_places[part], own) for part, own in own_places.items()}
        new = turned_like(new, old, found["branches"])
        self._list(found, new, is_stranded)

        near = stand_ins(
            new.branches.from_index, new.branches.to_index, len(old.buses), len(old.buses) + (buses < 0).sum()
        )
        rows["branches"] = self._add_branches(found["branches"], new, near)
        rows["units"] = self._add_units(found["units"], new, near)
        rows["dc_lines"] = _with_new_rows(found["dc_lines"], len(old.dc_lines))
        draft = changed_case(self.case, self.additions).grid
        edits = [one for part, own in rows.items() for one in self._edits(draft, new, part, own, is_stranded)]
        edits += _numbers(draft, new, rows, old, own_places, old_places)
        return [*self.additions, *Revision.both(edits, old.load_mw), *self.others], self.differences

    def _fields(self, part: str) -> list[str]:
        return [name for name in compared_fields(self.case.grid, part) if self.with_outputs or name != "output_mw"]

    def _list(self, found: dict[str, Ints], new: Grid, is_stranded: Flags) -> None:
        old = self.case.grid
        for part, rows in found.items():
            labels, new_labels = labels_of(old, part), labels_of(self.revised.grid, part)
            self.differences += [Difference(new_labels[row], "added", None, None) for row in np.flatnonzero(rows < 0)]
            gone = np.setdiff1d(np.arange(len(labels)), rows)
            self.differences += [Difference(labels[row], "removed", None, None) for row in gone]
            for name in self._fields(part):
                before, after = _values(old, part, name), _values(new, part, name)
                for own, row in enumerate(rows.tolist()):
                    if row >= 0 and differs(before[row], after[own]) and not (part == "buses" and is_stranded[own]):
                        if name.endswith("_index"):  # the revised grid's own indices give its own ids
                            texts = [
                                str(one.buses.bus_id[_values(one, part, name)[at]])
                                for one, at in ((old, row), (self.revised.grid, own))
                            ]
                        else:
                            texts = [_written(before[row]), _written(after[own])]
                        self.differences.append(Difference(labels[row], name.replace("_index", "_bus"), *texts))

    def _add_branches(self, found: Ints, new: Grid, near: Ints) -> Ints:
        """Return each revised branch's row in the changed case, or -1 for one that stays out of service.

        One that is put in service gets a new row, as only a new one can fail in the draws.
        """
        case, old, own = self.case, self.case.grid.branches, new.branches
        rows, names = np.where((found >= 0) & old.in_service[found], found, -1), self._fields("branches")
        for row in np.flatnonzero(own.in_service).tolist():
            start, end, limit_mw = own.from_index[row], own.to_index[row], float(self.revised.limit_mw[row])
            if (index := int(rows[row])) >= 0:
                is_rerated = any(differs(getattr(old, name)[index], getattr(own, name)[row]) for name in RATINGS)
                if is_rerated and differs(case.limit_mw[index], limit_mw):
                    self.others.append(Action("set_limit", index + 1, limit_mw if np.isfinite(limit_mw) else 0.0))
                continue
            beside = np.flatnonzero((old.from_index == start) & (old.to_index == end))
            twins = [
                one
                for one in beside
                if not any(differs(getattr(old, name)[one], getattr(own, name)[row]) for name in names)
            ]
            rows[row] = len(old) + len(self.additions)
            line = new_line(case, near[start], near[end], float(own.reactance_pu[row]), limit_mw)
            self.additions.append(Action("add_parallel", int(twins[0]) + 1) if twins else line)
            if found[row] >= 0 and not self.rates.is_default[found[row]]:
                hours = float(self.rates.probability[found[row]]) * HOURS_PER_YEAR
                self.others.append(Action("set_outage_hours", int(rows[row]) + 1, hours))
        rows[~own.in_service] = -1
        self.others += [Action("take_out", int(row) + 1) for row in np.setdiff1d(np.flatnonzero(old.in_service), rows)]
        return rows

    def _add_units(self, found: Ints, new: Grid, near: Ints) -> Ints:
        """The same for units. One that is out of service in both keeps its row, as a profile may start it."""
        old, own, rows = self.case.grid.units, new.units, found.copy()
        if any(one.kind == "unit" for one in self.case.elements):
            rows[own.in_service & ~old.in_service[found]] = -1
        for number, row in enumerate(np.flatnonzero((rows < 0) & own.in_service), len(old)):
            size_mw = float(np.clip(own.max_mw[row], 1, self.case.grid.load_mw))
            self.additions.append(new_unit(self.case, near[own.bus_index[row]], size_mw))
            rows[row] = number
        rows[(found >= 0) & old.in_service[found] & ~own.in_service] = -1
        self.others += [Action("stop_unit", int(row) + 1) for row in np.setdiff1d(np.arange(len(old)), rows)]
        return rows

    def _edits(self, draft: Grid, new: Grid, part: str, rows: Ints, is_stranded: Flags) -> list[Edit]:
        count, first_new = len(getattr(draft, part)), len(getattr(self.case.grid, part))
        kept = [(own, row) for own, row in enumerate(rows.tolist()) if row >= 0]
        kept = [(own, row) for own, row in kept if not (part == "buses" and is_stranded[own] and row < count)]
        edits, resized = [], set()
        for name in sorted([*compared_fields(draft, part), *NAMES[part]], key="max_mw".__ne__):
            before, after = _values(draft, part, name), _values(new, part, name)
            for own, row in kept:
                was = before[row] if row < count else 0
                now = was if name == "output_mw" and not self.with_outputs else after[own]
                is_compared = name not in NAMES[part] or row >= first_new
                if row >= count or (is_compared and differs(was, now)) or (name == "output_mw" and row in resized):
                    edits.append(Edit(part, row, name, was, now))
                    resized |= {row} if name == "max_mw" else set()
        if "in_service" in OF_THE_POINT[part] and part != "units":
            gone = np.setdiff1d(np.flatnonzero(getattr(draft, part).in_service), rows).tolist()
            edits += [Edit(part, row, "in_service", True, False) for row in gone]
        return edits


def _numbers(
    draft: Grid, new: Grid, rows: dict[str, Ints], old: Grid, own_places: dict[str, Any], old_places: dict[str, Any]
) -> list[Edit]:
    """Give each new bus, circuit and unit its own number. If that is in use, it gets a free one."""
    edits, ids = [], set(old.buses.bus_id.tolist())
    for own in np.flatnonzero(rows["buses"] >= len(old.buses)):
        bus_id = int(new.buses.bus_id[own])
        ids.add(bus_id := max(*ids, *new.buses.bus_id.tolist()) + 1 if bus_id in ids else bus_id)
        edits.append(Edit("buses", int(rows["buses"][own]), "bus_id", 0, bus_id))
    for part, name in (("branches", "circuit"), ("units", "unit_id")):
        holders = {key: row for row, key in enumerate(zip(old_places[part], _values(old, part, name), strict=True))}
        for own in np.flatnonzero(rows[part] >= len(getattr(old, part))):
            row, place, number = int(rows[part][own]), own_places[part][own], _values(new, part, name)[own]
            if (holder := holders.get((place, number))) in rows[part].tolist():
                number = free_number(np.array([taken for at, taken in holders if at == place], object))
            elif holder is not None:
                edits.append(Edit(part, holder, name, number, f"{number} before"))
            holders[place, number] = row
            if number != (was := _values(draft, part, name)[row]):
                edits.append(Edit(part, row, name, was, number))
    return edits


def _with_new_rows(found: Ints, count: int) -> Ints:
    return np.where(found < 0, count + np.cumsum(found < 0) - 1, found)


def _reindexed(grid: Grid, bus_rows: Ints) -> Grid:
    """Make the branches, units and DC lines point to these rows of buses. The buses themselves stay where they are."""
    for part in ("branches", "units", "dc_lines"):
        rows = getattr(grid, part)
        ends = {name: bus_rows[values] for name, values in vars(rows).items() if name.endswith("_index")}
        grid = replace(grid, **{part: replace(rows, **ends)})
    return grid


def _values(grid: Grid, part: str, name: str) -> list[Any]:
    values = getattr(getattr(grid, part), name)
    return list(values) if isinstance(values, tuple) else values.tolist()


def _written(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value.coefficients or value.points) if hasattr(value, "points") else str(value).lower()
