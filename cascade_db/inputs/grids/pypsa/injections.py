"""A PyPSA network's loads, units and DC lines. Their rows are the same at every snapshot."""

from dataclasses import dataclass, fields

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.inputs.grids.pypsa.components import Components

SHEDDING_CARRIERS = ("load", "load shedding", "load_shedding", "loadshedding", "voll")
UNIT_TABLES = ("generators", "storage_units", "stores")
CONVERTER_TABLES = ("links", "processes")


@dataclass(frozen=True)
class Part:
    """Some rows of one table, each at the bus that one of its columns names."""

    table: Components
    rows: Ints
    port: int | None = None

    def where(self) -> list[str]:
        return [f"{self.table.noun} {name}" for name in self.names()]

    def names(self) -> list[str]:
        return [self.table.names[row] for row in self.rows]

    def texts(self, column: str) -> list[str]:
        values = self.table.texts(column)
        return [values[row] for row in self.rows]

    def buses(self) -> list[str]:
        return self.texts("bus" if self.port is None else f"bus{self.port}")


@dataclass(frozen=True)
class UnitValues:
    in_service: Flags
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats


class Injections:
    """A link or process is a DC line between two electric buses. Any other electric port is a load, a unit or both."""

    def __init__(self, tables: dict[str, Components], electric: set[str]) -> None:
        generators = tables["generators"]
        sheds = _is_shedding(generators)
        self.shedding = Part(generators, np.flatnonzero(sheds))
        self.loads = [_whole(tables["loads"]), _whole(tables["shunt_impedances"]), self.shedding]
        self.units = [Part(generators, np.flatnonzero(~sheds)), *(_whole(tables[name]) for name in UNIT_TABLES[1:])]
        self.dc_lines: list[Part] = []
        self.is_solved = np.zeros(1, bool)
        """By snapshot, or one flag for all."""
        for name in (*UNIT_TABLES, *CONVERTER_TABLES):
            self.is_solved = self.is_solved | tables[name].is_ever_set("p") | tables[name].is_ever_set("p0")
        for table in (tables[name] for name in CONVERTER_TABLES if len(tables[name])):
            at_port = {port: np.array([bus in electric for bus in table.texts(f"bus{port}")]) for port in table.ports()}
            is_line = at_port[0] & at_port[1]
            self.dc_lines.append(Part(table, np.flatnonzero(is_line)))
            for port, is_electric in at_port.items():
                is_own = is_electric & ~(is_line & (port < 2))
                if is_own.any():
                    self.loads.append(Part(table, np.flatnonzero(is_own), port))
                    self.units.append(Part(table, np.flatnonzero(is_own & _can_give(table, port)), port))

    def has_results(self, snapshot: int) -> bool:
        return bool(self.is_solved[snapshot % len(self.is_solved)])

    def load_mw(self, snapshot: int) -> Floats:
        """Load that the solution sheds counts against its bus's load."""
        values = []
        for part in self.loads:
            table = part.table
            if part.port is not None:
                drawn = np.maximum(-self._given_mw(table, part.port, snapshot), 0.0)
            elif part is self.shedding:
                drawn = -self._output_mw(table, snapshot)
            else:
                drawn = -table.fixed("sign", -1.0) * table.at(snapshot, "g_pu" if table.noun == "shunt" else "p_set")
            values.append((drawn * table.is_on(snapshot))[part.rows])
        return np.concatenate(values)

    def load_mvar(self, snapshot: int) -> Floats:
        loads = self.loads[0].table
        drawn = -loads.fixed("sign", -1.0) * loads.at(snapshot, "q_set") * loads.is_on(snapshot)
        return np.r_[drawn, np.zeros(sum(len(part.rows) for part in self.loads[1:]))]

    def unit_values(self, snapshot: int) -> UnitValues:
        values = [self._unit_values(part, snapshot) for part in self.units]
        return UnitValues(*(np.concatenate([getattr(one, f.name) for one in values]) for f in fields(UnitValues)))

    def dc_line_values(self, snapshot: int) -> tuple[Flags, Floats, Floats]:
        """Return whether each is in service, what it takes from bus0, and what it gives to bus1."""
        values = [np.zeros((3, 0))]
        for part in self.dc_lines:
            given = [self._given_mw(part.table, port, snapshot) for port in (0, 1)]
            values.append(np.array([part.table.is_on(snapshot), -given[0], given[1]])[:, part.rows])
        is_on, from_mw, to_mw = np.concatenate(values, axis=1)
        return is_on > 0, from_mw, to_mw

    def _unit_values(self, part: Part, snapshot: int) -> UnitValues:
        table = part.table
        capacity = table.capacity("p_nom")
        scale = mw_per_unit(part, snapshot)
        ends = np.nan_to_num([capacity * scale * table.at(snapshot, f"p_{end}_pu") for end in ("min", "max")])
        low, high = np.sort(ends, axis=0)
        if part.port is None:
            output = self._output_mw(table, snapshot)
        else:
            output, low, high = np.maximum([self._given_mw(table, part.port, snapshot), low, high], 0.0)
        return UnitValues(table.is_on(snapshot)[part.rows], output[part.rows], low[part.rows], high[part.rows])

    def _output_mw(self, table: Components, snapshot: int) -> Floats:
        return table.fixed("sign", 1.0) * table.at(snapshot, "p" if self.has_results(snapshot) else "p_set")

    def _given_mw(self, table: Components, port: int, snapshot: int) -> Floats:
        if self.has_results(snapshot):
            return -table.at(snapshot, f"p{port}")
        return table.at(snapshot, "p_set") * _rate(table, port, snapshot)


def mw_per_unit(part: Part, snapshot: int) -> Floats:
    """Return the MW that each row of the part's table gives its bus, for one unit of its own dispatch."""
    return part.table.fixed("sign", 1.0) if part.port is None else _rate(part.table, part.port, snapshot)


def _rate_column(table: Components, port: int) -> tuple[str, float]:
    """A link has no such column for bus0, where its rate is always -1."""
    column = f"rate{port}" if table.noun == "process" else "efficiency" if port == 1 else f"efficiency{port}"
    return column, -1.0 if port == 0 else 1.0


def _rate(table: Components, port: int, snapshot: int) -> Floats:
    return table.at(snapshot, *_rate_column(table, port))


def _can_give(table: Components, port: int) -> Flags:
    least_rate, most_rate = table.extremes(*_rate_column(table, port))
    can_reverse = (table.extremes("p_min_pu", 0.0)[0] < 0) | (table.extremes("p_set", 0.0)[0] < 0)
    return (most_rate > 0) | ((least_rate < 0) & can_reverse)


def _whole(table: Components) -> Part:
    return Part(table, np.arange(len(table)))


def _is_shedding(generators: Components) -> Flags:
    named = [
        carrier.casefold() in SHEDDING_CARRIERS or name.casefold().endswith(SHEDDING_CARRIERS[1:4])
        for name, carrier in zip(generators.names, generators.texts("carrier"), strict=True)
    ]
    return np.array(named, bool) & (generators.fixed("sign", 1.0) > 0)
