"""Gathering a draft grid element by element, for formats that list their elements that way."""

import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Ints, Texts
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units
from cascade_db.inputs.grids.draft import BusFinder, Draft, Places, Positions, Solved, texts
from cascade_db.inputs.problems import Place, Problems

_DTYPES: dict[object, type] = {Ints: np.int64, Flags: bool}


@dataclass
class Element:
    where: str
    """What the source calls it, for messages."""


@dataclass
class Bus(Element):
    key: Hashable
    bus_id: int
    name: str = ""
    in_service: bool = True
    base_kv: float = 0.0
    x: float = np.nan
    y: float = np.nan
    bus_type: int = 0
    voltage_pu: float = 1.0
    angle_rad: float = 0.0
    area: str = ""
    substation: str = ""
    zone: str = ""
    min_voltage_pu: float = 0.0
    max_voltage_pu: float = 0.0


@dataclass
class Load(Element):
    """Only those in service are listed."""

    bus: Hashable
    load_mw: float
    load_mvar: float = 0.0
    shunt_mvar: float = 0.0
    load_id: str = ""


@dataclass
class Branch(Element):
    start: Hashable
    end: Hashable
    in_service: bool
    reactance_pu: float
    resistance_pu: float = 0.0
    charging_pu: float = 0.0
    tap: float = 1.0
    shift_rad: float = 0.0
    rate_a_mw: float = 0.0
    rate_b_mw: float = 0.0
    rate_c_mw: float = 0.0
    circuit: str = ""
    source_id: str = ""
    length_km: float = np.nan
    is_transformer: bool = False
    is_cable: bool = False
    solved_mw: float = np.nan
    """The flow from start to end, where the source holds one as a result."""
    source_from_bus: int = -1
    source_to_bus: int = -1
    from_shunt_pu: float = 0.0
    to_shunt_pu: float = 0.0


@dataclass
class Unit(Element):
    bus: Hashable
    in_service: bool
    output_mw: float
    min_mw: float
    max_mw: float
    unit_id: str = ""
    voltage_pu: float = 1.0
    ramp_mw_per_minute: float = 0.0
    cost: Cost = field(default_factory=Cost)
    name: str = ""
    output_mvar: float = 0.0
    min_mvar: float = -np.inf
    max_mvar: float = np.inf
    controllable: bool = True
    source_bus: int = -1
    regulated_bus: int = -1
    regulated_pu: float = 0.0

    def regulate(self, own: Bus, held: int, target_pu: float) -> None:
        """Hold the bus with this id, or with 0 its own. For another bus, its own starts at any solved voltage."""
        is_remote = held not in (0, own.bus_id)
        self.voltage_pu = own.voltage_pu if is_remote and own.voltage_pu != 1 else target_pu
        self.regulated_bus, self.regulated_pu = (held, target_pu) if is_remote else (-1, 0.0)


@dataclass
class DcLine(Element):
    start: Hashable
    end: Hashable
    in_service: bool
    from_mw: float
    to_mw: float
    name: str = ""
    source_from_bus: int = -1
    source_to_bus: int = -1

    @classmethod
    def feeding(
        cls, where: str, buses: Sequence[Hashable], fed_mw: tuple[float, float], in_service: bool, name: str
    ) -> "DcLine":
        """Return the line that feeds these MW into its two buses, running from the one that it draws on."""
        start, end = (0, 1) if fed_mw[0] <= fed_mw[1] else (1, 0)
        return cls(where, buses[start], buses[end], in_service, -fed_mw[start], fed_mw[end], name)


@dataclass
class Elements:
    origin: str
    base_mva: float
    buses: list[Bus] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    dc_lines: list[DcLine] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    has_ties_by_design: bool = False
    solved_is_dc: bool = False
    """Whether the branches' `solved_mw` come from a DC power flow."""
    are_degrees: bool = False
    """Whether the format defines x as longitude and y as latitude."""

    def draft(self) -> Draft:
        if not self.buses or not 0 < self.base_mva < np.inf:
            raise CascadeError(f"{self.origin} has no buses, or no MVA base. Check that it was saved in full.")
        problems = Problems()
        finder = BusFinder((bus.key for bus in self.buses), self._place(self.buses), problems)

        def at(elements: list[Any], end: str, kind: str) -> Any:
            return finder.indices((getattr(one, end) for one in elements), kind, self._place(elements))

        load_bus = at(self.loads, "bus", "load")
        sums = {
            name: np.bincount(load_bus, [getattr(load, name) for load in self.loads], len(self.buses)).astype(float)
            for name in ("load_mw", "load_mvar", "shunt_mvar")
        }
        branches, dc_lines = (
            _columns(kind, elements, from_index=at(elements, "start", noun), to_index=at(elements, "end", noun))
            for kind, elements, noun in ((Branches, self.branches, "branch"), (DcLines, self.dc_lines, "DC line"))
        )
        costs = tuple(unit.cost for unit in self.units)
        units = _columns(Units, self.units, bus_index=at(self.units, "bus", "unit"), cost=costs)
        buses = _columns(Buses, self.buses, **sums, loads=self._loads_by_id(load_bus))
        grid = Grid(float(self.base_mva), buses, branches, units, dc_lines)
        place = self._place
        places = Places(place(self.buses), place(self.branches), place(self.units), place(self.dc_lines))
        x, y = np.array([(bus.x, bus.y) for bus in self.buses], float).T
        positions = Positions(x, y, np.array([branch.length_km for branch in self.branches], float), self.are_degrees)
        solved = Solved(np.array([branch.solved_mw for branch in self.branches], float), self.solved_is_dc)
        return Draft(grid, places, problems, self.notes, positions, self.has_ties_by_design, solved)

    def _loads_by_id(self, load_bus: Ints) -> Texts:
        """Return `Buses.loads`. What has no id, such as shunt conductance, stands under a blank one."""
        parts: defaultdict[int, dict[str, float]] = defaultdict(dict)
        for bus, load in zip(load_bus.tolist(), self.loads, strict=True):
            if load.load_id or load.load_mw:
                parts[bus][load.load_id] = parts[bus].get(load.load_id, 0.0) + float(load.load_mw)
        return texts(json.dumps(parts[bus]) if any(parts[bus]) else "" for bus in range(len(self.buses)))

    def _place(self, elements: list[Any]) -> Place:
        return lambda row: f"{self.origin}, {elements[row].where}"


def _columns(kind: Any, elements: list[Any], **given: Any) -> Any:
    for column in fields(kind):
        if column.name not in given and all(hasattr(element, column.name) for element in elements[:1]):
            values = [getattr(element, column.name) for element in elements]
            is_text = column.type == Texts
            given[column.name] = texts(values) if is_text else np.array(values, _DTYPES.get(column.type, float))
    return kind(**given)
