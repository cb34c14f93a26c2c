"""The lines and transformers of a PowSyBl network, in per unit as its own power flow has them.

A transformer is an ideal one on side 1, of ratio ρ and angle α, and then its impedance. With V the nominal voltage at
each end, on the base V2² / S, tap = V2 / (ρ · V1) and shift = −α. A line is the same with ρ = 1.
"""

import math
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.grids.elements import Branch, Bus, Elements, Unit
from cascade_db.inputs.grids.frames import Record, id_and_name, number, records
from cascade_db.inputs.grids.powsybl.buses import Topology, table
from cascade_db.wording import counted

TIE_PU = 1e-8
"""Below this reactance, pypowsybl takes a branch to have none."""
NO_LIMIT = 99_999
"""Exporters write this many amperes or MW, or more, for no limit."""
_SIDES = {"NONE": 1, "ONE": 1, "TWO": 2, "THREE": 3}
_PERMANENT = -1
_FOREVER = 2**31 - 1


class BranchReader:
    def __init__(self, found: Elements, network: Any, topology: Topology) -> None:
        self._found = found
        self._network = network
        self._topology = topology
        self._xml: list[Any] = []
        self._limits: dict[tuple[str, int], list[Record]] = defaultdict(list)
        rows = network.get_operational_limits(all_attributes=True, show_inactive_sets=True).reset_index()
        has_choice = rows.groupby(["element_id", "side"])["selected"].transform("any")
        for _, row in records(rows[rows["selected"].eq(has_choice)]):  # where no set is selected, all of them hold
            if 0 < row["value"] < NO_LIMIT and row["acceptable_duration"] != _FOREVER:
                self._limits[row["element_id"], _SIDES.get(row["side"], 1)].append(row)

    def add_all(self) -> None:
        for name, row in table(self._network, "lines").items():
            self._add_two_ended("line", name, row)
        for name, row in table(self._network, "2_windings_transformers").items():
            self._add_two_ended("transformer", name, row)
        for name, row in table(self._network, "3_windings_transformers").items():
            self._add_windings(name, row)
        halves = table(self._network, "boundary_lines")
        for name, row in table(self._network, "tie_lines").items():
            self._add_tie_line(
                name, row, {key: halves.pop(key) for key in (row["boundary_line1_id"], row["boundary_line2_id"])}
            )
        generation = table(self._network, "boundary_lines_generation")
        for name, row in halves.items():
            self._add_boundary_line(name, row, generation.get(name, {}))
        if halves:
            self._found.notes.append(
                f"The exchange over {counted(len(halves), 'boundary line')} is a fixed unit at the far end, not load."
            )
        if any(branch.rate_b_mw for branch in self._found.branches):
            self._found.notes.append("Rating B is the temporary limit that lasts longest, and C the shortest.")

    def _add_two_ended(self, kind: str, name: str, row: Record) -> None:
        (start, start_on), (end, end_on) = (self._topology.terminal(row, side) for side in (1, 2))
        branch = self._add(kind, name, row["name"], start, end, start_on and end_on)
        if kind == "line":
            self._set_impedance(branch, row["r"], row["x"], (row["b1"], row["b2"]), start, end)
        else:
            self._set_transformer(branch, row, "", start, end)
        if self._network.source_format == "UCTE":
            branch.circuit = name[-1]  # the order code
        self._set_ratings(branch, [(name, 1, start), (name, 2, end)])
        branch.solved_mw = (row["p1"] - row["p2"]) / 2

    def _add_windings(self, name: str, row: Record) -> None:
        ends = {side: self._topology.terminal(row, side) for side in (1, 2, 3)}
        live = [bus for bus, is_connected in ends.values() if is_connected]
        star = self._topology.inner_bus(f"{name} {STAR_POINT}", (live or ends[1])[0], row["rated_u0"], bool(live))
        for side, (bus, is_connected) in ends.items():
            label = row["name"] and f"{row['name']} winding {side}"
            branch = self._add("transformer", f"{name} winding {side}", label, bus, star, is_connected)
            self._set_transformer(branch, row, side, bus, star)
            self._set_ratings(branch, [(name, side, bus)])
            branch.solved_mw = row[f"p{side}"]

    def _add_tie_line(self, name: str, row: Record, halves: dict[str, Record]) -> None:
        """The two halves that meet at a border are one line, which fails as one."""
        first, second = halves.values()
        (start, start_on), (end, end_on) = (self._topology.terminal(half) for half in (first, second))
        branch = self._add("tie line", name, row["name"], start, end, start_on and end_on)
        r, x = (first[column] + second[column] for column in "rx")
        self._set_impedance(branch, r, x, (first["b"], second["b"]), start, end)
        self._set_ratings(branch, [(half, 1, bus) for half, bus in zip(halves, (start, end), strict=True)])
        branch.solved_mw = (first["p"] - second["p"]) / 2

    def _add_boundary_line(self, name: str, row: Record, generation: Record) -> None:
        start, is_connected = self._topology.terminal(row)
        border = self._topology.inner_bus(row["pairing_key"] or f"{name} border", start, start.base_kv, is_connected)
        border.substation = ""
        branch = self._add("boundary line", name, row["name"], start, border, is_connected)
        self._set_impedance(branch, row["r"], row["x"], (row["b"], 0.0), start, border)
        self._set_ratings(branch, [(name, 1, start)])
        branch.solved_mw = row["p"]
        mw = number(generation, "target_p", 0.0) - row["p0"]
        mvar = number(generation, "target_q", 0.0) - number(row, "q0", 0.0)
        unit = Unit(branch.where, border.key, is_connected and mw != 0, mw, mw, mw, name=name, controllable=False)
        unit.output_mvar = unit.min_mvar = unit.max_mvar = mvar
        if generation.get("voltage_regulator_on"):
            unit.in_service, unit.voltage_pu, border.bus_type = is_connected, generation["target_v"] / start.base_kv, 2
            unit.min_mvar, unit.max_mvar = self._reactive_range(name, generation["target_p"]) - number(row, "q0", 0.0)
        self._found.units.append(unit)

    def _reactive_range(self, name: str, output_mw: float) -> Floats:
        """pypowsybl has no table of a boundary line's limits, so they come from its own XML of the network."""
        self._xml = self._xml or list(fromstring(self._network.save_to_string()).iterfind(".//{*}boundaryLine"))
        points = [point for line in self._xml if line.get("id") == name for point in line.iterfind(".//*[@minQ]")]
        mw, *limits = ([float(point.get(key, 0)) for point in points] for key in ("p", "minQ", "maxQ"))
        return np.array([np.interp(output_mw, mw, limit) for limit in limits] if points else [-np.inf, np.inf])

    def _add(self, kind: str, name: str, label: str, start: Bus, end: Bus, in_service: bool) -> Branch:
        where = f"{kind} {name}"
        source_id = f"{where}: {label or name}" if name.isdigit() else id_and_name(name, label)
        self._found.branches.append(branch := Branch(where, start.key, end.key, in_service, 0.0, source_id=source_id))
        return branch

    def _set_impedance(
        self, branch: Branch, r_ohm: float, x_ohm: float, b: tuple[float, float], start: Bus, end: Bus, rho: float = 1.0
    ) -> None:
        """`b` is in siemens at each end. What the two differ by becomes the branch's shunts."""
        base_ohm = end.base_kv**2 / self._found.base_mva
        branch.tap = end.base_kv / (rho * start.base_kv)
        branch.resistance_pu = r_ohm / base_ohm
        branch.reactance_pu = 0.0 if abs(x_ohm / base_ohm) < TIE_PU else x_ohm / base_ohm
        branch.charging_pu, branch.to_shunt_pu = sum(b) * base_ohm, (b[1] - b[0]) / 2 * base_ohm
        branch.from_shunt_pu = -branch.to_shunt_pu / branch.tap**2

    def _set_transformer(self, branch: Branch, row: Record, side: object, start: Bus, end: Bus) -> None:
        r, x, b = (row[f"{column}{side}_at_current_tap"] for column in "rxb")
        self._set_impedance(branch, r, x, (b, 0.0), start, end, row[f"rho{side}"])
        branch.shift_rad, branch.is_transformer = -math.radians(row[f"alpha{side}"]), True

    def _set_ratings(self, branch: Branch, sides: list[tuple[str, int, Bus]]) -> None:
        """Take the least limit of any side and kind. A current I in kA allows √3 · V · I."""
        permanent = []
        temporary: dict[object, dict[int, float]] = defaultdict(dict)
        for name, side, bus in sides:
            for limit in self._limits.get((name, side), ()):
                mw = limit["value"] * (math.sqrt(3) * bus.base_kv / 1000 if limit["type"] == "CURRENT" else 1.0)
                if limit["acceptable_duration"] == _PERMANENT:
                    permanent.append(mw)
                else:
                    temporary[name, side, limit["type"], limit["group_name"]][limit["acceptable_duration"]] = mw
        branch.rate_a_mw = min(permanent, default=0.0)
        if temporary:
            branch.rate_b_mw = max(branch.rate_a_mw, min(own[max(own)] for own in temporary.values()))
            branch.rate_c_mw = max(branch.rate_b_mw, min(own[min(own)] for own in temporary.values()))
