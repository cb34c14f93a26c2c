"""The outage rates of all a case's elements, from tables and defaults.

A unit counts by its trips a year and its time to repair. The paper's model has nobody to replace it, so there it is
"out" only for a response time after each trip: p = trips a year × response time / 8,760 hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.elements import Element
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.model import Grid
from cascade_db.grid.rates import DEFAULT_OUTAGE_HOURS, Rates
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables import keys as k
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.rates import FREQUENCY, RATE_KEYS, branch_rates, durations, has_rate, probabilities
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, find_table, read_table
from cascade_db.wording import counted, flag, listed
from cascade_db.year import HOURS_PER_YEAR

RESPONSE_MINUTES = 30.0
DEFAULT_PER_YEAR = {"unit": 5.0, "bus": 0.01, "substation": 0.001, "group": 0.01}
"""Placeholders of the right order, so that a search can run before the rates are known."""
_UNIT_NAME = ("genuid", "unitname", "genname", "generatorname", "generator", "gen", "unit")
_UNIT_ID = ("genid", "unitid", "machineid")
_OTHERS = {"element": "", "substation": "substation ", "substationname": "substation "}
_OTHERS |= dict.fromkeys(("bus", "busid", "busnumber", "busname"), "bus ")
_TRIPS = (*FREQUENCY, "trips", "tripsperyear", "tripsyr")
_MTTF = ("mttf", "mttfh", "mttfhr", "mttfhrs", "mttfhours")
_FORCED = ("for", "for%", "efor", "efor%", "forcedoutagerate", "forcedoutagerate%")


@dataclass
class RateReader:
    """Starts from `rates`, by element index, and replaces those that each table gives."""

    grid: Grid
    elements: Sequence[Element]
    rates: Rates
    response_minutes: float | None
    notes: list[str]

    def read(self, sources: Sequence[TableSource], default_hours: float | None) -> None:
        is_given = np.zeros(len(self.rates.probability), bool)
        for source in sources:
            table = read_table(source, _fits, f"{k.BRANCH_KEYS}, or a unit or element column, with {RATE_KEYS}")
            self.notes.append(f"Outage rates are from {table.name}.")
            names = self._names(table)
            if names is None:
                rows, (rates, notes) = np.arange(len(self.grid.branches)), branch_rates(table, self.grid, default_hours)
                is_new = ~(rates.is_default & is_given[rows])
                self.rates = self.rates.with_rows(rows[is_new], rates.take(rows[is_new]))
                self.notes += notes
                rows = rows[~rates.is_default]
            else:
                finder, problems = ElementFinder(self.grid, self.elements), Problems()
                rows = k.match_rows(table, lambda row: finder.index(names[row]), lambda _: "the element", problems)  # noqa: B023
                rows = self.take(table, rows, problems)
            if is_given[rows].any():
                raise CascadeError(f"{table.name} gives rates that an earlier table gave too. Give each element one.")
            is_given[rows] = True

    def take(self, table: Table, indices: Ints, problems: Problems) -> Ints:
        """Take the rates in the table's rows, which are of these elements. Return those that it gives one."""
        problems.raise_any()
        is_unit = only_units(self.grid, self.elements)[indices]
        probability = probabilities(table, problems)
        hours = durations(table, probability, problems)
        trips, share = _trips(table, probability, hours, problems), _forced_share(table, probability, problems)
        response_hours = self._response_hours(self.rates.hours[indices])
        problems.add_rows(
            is_unit & np.isnan(trips) & ~np.isnan(share),
            table.place,
            lambda row: "a unit counts by its trips, and its share of time out does not tell how many there are",
            "Give its trips a year as frequency, or its mttf or mttr in hours.",
        )
        problems.add_rows(
            ~is_unit & np.isnan(probability) & ~np.isnan(trips),
            table.place,
            lambda row: "it has a frequency, but no duration",
            "Give the mean hours of an outage as duration.",
        )
        probability = np.where(is_unit, trips * response_hours / HOURS_PER_YEAR, probability)
        problems.add_rows(
            is_unit & ((probability < 0) | (probability >= 1)),
            table.place,
            lambda row: f"the unit would trip {trips[row]:g} times a year",
            "Check the unit of its frequency or mttf.",
        )
        problems.raise_any()
        given = np.flatnonzero(~np.isnan(probability))
        new = Rates.given(probability, np.where(is_unit, response_hours, hours))
        with np.errstate(divide="ignore", invalid="ignore"):
            implied = share / (1 - share) * HOURS_PER_YEAR / trips
        new = replace(
            new, is_unit=is_unit, repair_hours=np.where(is_unit, np.where(np.isnan(hours), implied, hours), np.nan)
        )
        self.rates = self.rates.with_rows(indices[given], new.take(given))
        return indices[given]

    def _response_hours(self, present: Floats) -> Floats:
        if self.response_minutes:
            return np.full(len(present), self.response_minutes / 60)
        return np.nan_to_num(present, nan=RESPONSE_MINUTES / 60)

    def _names(self, table: Table) -> list[str] | None:
        """Return the name of each row's element, or None for a table of branches."""
        keys = {header_key(title) for title in table.header}
        if keys & set(k.BRANCH) or (keys & set(k.FROM) and keys & set(k.TO)):
            return None
        if not self.elements and k.names_branches(keys):
            return None
        bus, unit_id = table.find(key for key, prefix in _OTHERS.items() if prefix == "bus "), table.find(_UNIT_ID)
        name = table.find(("element", *k.OTHER_ID))
        if (unit := table.find(_UNIT_NAME)) is not None and (bus is None or any(self.grid.units.name)):
            return [f"gen {text}" for text in table.texts(unit)]
        if bus is not None and (unit_id := unit if unit_id is None else unit_id) is not None:
            return [f"gen {at}-{own}" for at, own in zip(table.texts(bus), table.texts(unit_id), strict=True)]
        for key, prefix in _OTHERS.items():
            if (column := table.find([key])) is not None and not keys & {"uid", "sourceid", "line", "lineid"}:
                return [prefix + text for text in table.texts(column)]
        assert name is not None
        names, own = table.texts(name), {one.name.casefold() for one in self.elements} | set(self.grid.units.name)
        return names if any(text in own or text.casefold() in own for text in names if text) else None


def names_units(source: TableSource) -> bool:
    return find_table(source, lambda keys: _fits(keys) and bool(keys & {*_UNIT_NAME, *_UNIT_ID})) is not None


def only_units(grid: Grid, elements: Sequence[Element]) -> Flags:
    """Flag, by element index, those that hold nothing but units."""
    others = [bool(one.units) and not (one.branches or one.buses) for one in elements]
    return np.r_[np.zeros(len(grid.branches), bool), np.array(others, bool)]


def default_rates(grid: Grid, elements: Sequence[Element], branch_probability: float, response_minutes: float) -> Rates:
    is_unit, count = only_units(grid, elements), len(grid.branches)
    kinds = ["unit" if is_unit[index] else one.kind for index, one in enumerate(elements, count)]
    hours = np.where(is_unit, response_minutes / 60, np.nan)
    others = np.array([DEFAULT_PER_YEAR[kind] for kind in kinds]) * np.nan_to_num(
        hours[count:], nan=DEFAULT_OUTAGE_HOURS
    )
    rates = Rates.given(np.r_[np.full(count, branch_probability), others / HOURS_PER_YEAR], hours, is_default=True)
    return replace(rates, is_unit=is_unit)


def default_notes(grid: Grid, elements: Sequence[Element], rates: Rates) -> list[str]:
    """Name the elements, other than branches, whose rate is a default."""
    is_unit, names = only_units(grid, elements), dict[str, list[str]]()
    for index, one in enumerate(elements, len(grid.branches)):
        if rates.is_default[index]:
            names.setdefault("unit" if is_unit[index] else one.kind, []).append(one.name)
    return [
        f"No table gives a rate for {counted(len(some), kind)} ({listed(some, 3)}), so each fails a default "
        f"{DEFAULT_PER_YEAR[kind]:g} times a year. That is only a placeholder: pass {flag('outage_rates')}."
        for kind, some in names.items()
    ]


def _fits(keys: set[str]) -> bool:
    names_others = keys & {*_UNIT_NAME, *_OTHERS}
    gives_trips = keys & {*_TRIPS, *_MTTF, *_FORCED} and (names_others or "name" in keys)
    return bool(gives_trips or (has_rate(keys) and (names_others or k.names_branches(keys))))


def _forced_share(table: Table, probability: Floats, problems: Problems) -> Floats:
    return probability if (column := table.find(_FORCED)) is None else table.fractions(column, problems)


def _trips(table: Table, probability: Floats, repair_hours: Floats, problems: Problems) -> Floats:
    """Return the trips a year of a unit that is running: as given, or 8,760 over its mean time to failure."""
    trips = np.full(len(table), np.nan)
    if (column := table.find(_TRIPS)) is not None:
        trips = table.numbers([column], problems)[0]
    share = _forced_share(table, probability, problems)
    with np.errstate(divide="ignore", invalid="ignore"):
        if (column := table.find(_MTTF)) is not None:
            mttf = table.numbers([column], problems)[0]
            trips = np.where(np.isnan(trips), HOURS_PER_YEAR / np.where(mttf == 0, np.nan, mttf), trips)
        implied = np.where(share == 0, 0.0, share / (1 - share) * HOURS_PER_YEAR / repair_hours)
    return np.where(np.isnan(trips), implied, trips)
