"""A PyPSA network as a grid at each of its snapshots. PyPSA's per-unit values are on a base of 1 MVA."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Cost, Grid
from cascade_db.grid.names import is_whole
from cascade_db.grid.topology import island_labels
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.elements import Branch, Bus, DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.frames import number, records, text
from cascade_db.inputs.grids.pypsa.components import Components, components, is_optimised
from cascade_db.inputs.grids.pypsa.injections import Injections, Part, mw_per_unit
from cascade_db.inputs.grids.slack import shortfall_mw

BASE_MVA = 100.0
ELECTRIC = ("AC", "DC", "")
_BUS_TYPES = {"Slack": 3, "PV": 2}


class Snapshots:
    """The network must have its dependent values calculated."""

    def __init__(self, network: Any, origin: str) -> None:
        self.origin = origin
        self.tables = components(network)
        self.is_optimised = is_optimised(network)
        self.branch_tables = [self.tables["lines"], self.tables["transformers"]]
        buses = self.tables["buses"]
        wired = {bus for table in self.branch_tables for end in ("bus0", "bus1") for bus in table.texts(end)}
        self._carriers = dict(zip(buses.names, buses.texts("carrier"), strict=True))
        self.electric = {name for name, carrier in self._carriers.items() if name in wired or carrier in ELECTRIC}
        self.injections = Injections(self.tables, self.electric)
        load_buses = [bus for part in self.injections.loads for bus in part.buses()]
        self._is_electric_load = np.array([bus in self.electric for bus in load_buses], bool)
        self._load_bus = buses.static.index.get_indexer(load_buses)

        generators = self.injections.units[0]
        self._is_slack = np.array([control == "Slack" for control in generators.texts("control")], bool)
        has_size = generators.table.fixed("p_nom") + generators.table.fixed("p_nom_extendable") > 0
        self._unlimited = np.flatnonzero(self._is_slack & ~has_size[generators.rows] & (not self.is_optimised))
        self._islands: tuple[bytes, Ints] | None = None

    def electric_load_mw(self, snapshot: int) -> float:
        return float(self.injections.load_mw(snapshot)[self._is_electric_load].sum())

    def draft(self, snapshot: int) -> Draft:
        found = Elements(self.origin, BASE_MVA)
        self._add_buses(found, snapshot)
        for table in self.branch_tables:
            self._add_branches(found, table, snapshot)
        self._add_loads(found, snapshot)
        for part in self.injections.units:
            self._add_units(found, part, snapshot)
        for part in self.injections.dc_lines:
            for where, name, *ends in zip(
                part.where(), part.names(), part.texts("bus0"), part.texts("bus1"), strict=True
            ):
                found.dc_lines.append(DcLine(where, ends[0], ends[1], True, 0.0, 0.0, name))
        found.solved_is_dc = not any(table.at(snapshot, "q0").any() for table in self.branch_tables)
        draft = found.draft()
        return draft if draft.problems else replace(draft, grid=self.moved(draft.grid, snapshot))

    def moved(self, grid: Grid, snapshot: int) -> Grid:
        """Return the network's grid with the loads, outputs and outages of this snapshot."""
        injections = self.injections
        load_mw, load_mvar = (
            np.bincount(self._load_bus, values, len(grid.buses)).astype(float)
            for values in (injections.load_mw(snapshot), injections.load_mvar(snapshot))
        )
        units = injections.unit_values(snapshot)
        units.min_mw[self._unlimited] = -np.inf
        units.max_mw[self._unlimited] = np.inf
        units.in_service[:] &= grid.buses.in_service[grid.units.bus_index]
        is_on, from_mw, to_mw = injections.dc_line_values(snapshot)
        grid = replace(
            grid,
            buses=replace(grid.buses, load_mw=load_mw, load_mvar=load_mvar),
            branches=replace(
                grid.branches, in_service=np.concatenate([self._carries(one, snapshot) for one in self.branch_tables])
            ),
            units=replace(grid.units, **vars(units)),
            dc_lines=replace(grid.dc_lines, in_service=is_on, from_mw=from_mw, to_mw=to_mw),
        )
        if injections.has_results(snapshot):
            return grid
        return replace(grid, units=replace(grid.units, output_mw=self._with_slack(grid)))

    def _with_slack(self, grid: Grid) -> Floats:
        """Give each island's mismatch to its first Slack generator, or else to its first generator, as PyPSA does.

        An island with no set point at all is waiting to be optimised. It is left to be balanced, unless its slack can
        supply it alone.
        """
        key = grid.branches.in_service.tobytes()
        if self._islands is None or self._islands[0] != key:
            self._islands = key, island_labels(grid)
        island = self._islands[1]
        units = grid.units
        own = island[units.bus_index]
        by_rank = np.argsort(~self._is_slack, kind="stable")
        by_rank = by_rank[units.in_service[by_rank]]
        slacks = by_rank[np.unique(own[by_rank], return_index=True)[1]]
        output_mw = units.output_mw.copy()
        needed_mw = output_mw[slacks] + shortfall_mw(grid, island)[own[slacks]]
        has_set_point = np.isin(own[slacks], own[units.in_service & (output_mw != 0)])
        takes_it = has_set_point | (needed_mw <= units.max_mw[slacks])
        output_mw[slacks[takes_it]] = needed_mw[takes_it]
        return output_mw

    def _carries(self, table: Components, snapshot: int) -> Flags:
        """A capacity of 0 is no rating in a power flow, but lets nothing through in an optimisation."""
        is_rated = table.capacity("s_nom") > 0
        return table.is_on(snapshot) & np.where(
            is_rated, table.at(snapshot, "s_max_pu", 1.0) > 0, not self.is_optimised
        )

    def _add_buses(self, found: Elements, snapshot: int) -> None:
        table = self.tables["buses"]
        numbered = all(map(is_whole, table.names)) and len(set(map(int, table.names))) == len(table)
        generators = self.injections.units[0]
        types: dict[str, int] = {}
        for name, control in zip(generators.buses(), generators.texts("control"), strict=True):
            types[name] = max(types.get(name, 1), _BUS_TYPES.get(control, 1))
        voltages = table.at(snapshot, "v_mag_pu", 1.0)
        angles = table.at(snapshot, "v_ang")
        for row, (name, bus) in enumerate(records(table.static)):
            found.buses.append(
                Bus(
                    f"bus {name}",
                    name,
                    int(name) if numbered else row + 1,
                    "" if numbered else name,
                    name in self.electric,
                    bus["v_nom"],
                    bus["x"],
                    bus["y"],
                    bus_type=types.get(name, 1),
                    voltage_pu=voltages[row],
                    angle_rad=angles[row],
                    area=text(bus, "area") or text(bus, "country") or text(bus, "zone"),
                    substation=text(bus, "substation"),
                    zone=text(bus, "zone"),
                    min_voltage_pu=number(bus, "v_mag_pu_min", 0.0),
                    max_voltage_pu=number(bus, "v_mag_pu_max", 0.0),
                )
            )

    def _add_branches(self, found: Elements, table: Components, snapshot: int) -> None:
        """A tap t on side 1 is the same as a tap 1/t on side 0, with the impedance times t²."""
        share = table.at(snapshot, "s_max_pu", 1.0)
        rating = table.capacity("s_nom") * np.where(share > 0, share, 1.0)
        solved = (table.at(snapshot, "p0") - table.at(snapshot, "p1")) / 2
        for position, (name, row) in enumerate(records(table.static)):
            tap = number(row, "tap_ratio", 1.0) or 1.0
            is_direct = self._carriers.get(row["bus0"]) == "DC"  # there resistance decides the flow
            scale = BASE_MVA * (tap**2 if row.get("tap_side") == 1 else 1.0)
            found.branches.append(
                Branch(
                    f"{table.noun} {name}",
                    row["bus0"],
                    row["bus1"],
                    True,
                    reactance_pu=scale * row["r_pu_eff" if is_direct else "x_pu_eff"] / tap,
                    resistance_pu=scale * row["r_pu"],
                    charging_pu=row["b_pu"] / scale,
                    tap=1 / tap if row.get("tap_side") == 1 else tap,
                    shift_rad=math.radians(number(row, "phase_shift", 0.0)),
                    rate_a_mw=rating[position],
                    source_id=f"{table.noun} {name}: {name}" if is_whole(name) else name,
                    length_km=number(row, "length", 0.0) or np.nan,
                    is_transformer=table.noun == "transformer",
                    is_cable=str(row.get("underground")).lower() in ("true", "1", "1.0"),  # a column of PyPSA-Eur
                    solved_mw=solved[position] if self.injections.has_results(snapshot) else np.nan,
                )
            )

    def _add_loads(self, found: Elements, snapshot: int) -> None:
        load_mw = iter(self.injections.load_mw(snapshot))
        for part in self.injections.loads:
            table = part.table
            shunt_mvar = (table.fixed("b_pu") * table.is_on(snapshot))[part.rows]
            for where, name, bus, mvar in zip(part.where(), part.names(), part.buses(), shunt_mvar, strict=True):
                load_id = name if table.noun in ("load", "link", "process") else ""
                found.loads.append(Load(where, bus, next(load_mw), shunt_mvar=mvar, load_id=load_id))

    def _add_units(self, found: Elements, part: Part, snapshot: int) -> None:
        """Add what no snapshot changes, and this one's costs and reactive outputs."""
        table = part.table
        buses = self.tables["buses"]
        set_points = dict(zip(buses.names, buses.at(snapshot, "v_mag_pu_set", 1.0), strict=True))
        scale = mw_per_unit(part, snapshot)
        scale = np.where(scale == 0, 1.0, scale)
        linear = table.at(snapshot, "marginal_cost") / scale
        quadratic = table.at(snapshot, "marginal_cost_quadratic") / scale**2
        solved_mvar = table.at(snapshot, "q")
        mvar = scale * np.where(solved_mvar != 0, solved_mvar, table.at(snapshot, "q_set"))
        for row, where, name, bus, control in zip(
            part.rows, part.where(), part.names(), part.buses(), part.texts("control"), strict=True
        ):
            unit = Unit(where, bus, True, 0.0, 0.0, 0.0, name, set_points.get(bus, 1.0), name=name)
            unit.cost = Cost((0.0, float(linear[row]), float(quadratic[row])))
            unit.output_mvar = mvar[row]
            if control not in _BUS_TYPES:
                unit.min_mvar = unit.max_mvar = mvar[row]
            found.units.append(unit)
