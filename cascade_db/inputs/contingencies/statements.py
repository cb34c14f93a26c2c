"""The statements within one contingency of a PSS/E .con file."""

import re
from collections.abc import Callable

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import SECTION, Finder, folded
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.staging import own_loads_mw
from cascade_db.inputs.contingencies.windings import three_winding_transformers
from cascade_db.wording import listed, quoted

VALUE = r"""('[^']*+'|"[^"]*+"|[^\s'"]++)"""
CIRCUIT = rf"(?: (?:CIRCUIT|CIRCUT|CKT) {VALUE})?"
_BUS = rf"(?:BUS )?{VALUE}"
_OUT = r"(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BRANCH = rf"{_OUT} (?:BRANCH|LINE|TRANSFORMER) (?:FROM|AT) {_BUS} TO {_BUS}"
_AMOUNT = r"([-+]?(?:\d{1,9}(?:\.\d*+)?|\.\d++)) ?(MW|PERCENT|%)"
SUPPORTED = (
    "Between CONTINGENCY name and END, use OPEN BRANCH FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c], "
    "REMOVE UNIT u FROM BUS i, DISCONNECT BUS i, REMOVE LOAD l FROM BUS i or SET BUS i LOAD TO x MW. "
    "docs/inputs.md lists the rest."
)


def spaced(pattern: str) -> re.Pattern[str]:
    """Compile a pattern in which a space stands for any run of blanks."""
    return re.compile(pattern.replace(" ?", r"\s*+").replace(" ", r"\s++"), re.IGNORECASE)


def unquoted(value: str) -> str:
    return value.strip().strip("'\"").strip()


class Statements:
    def __init__(self, grid: Grid) -> None:
        self.finder = Finder(grid)
        self.shunt_count = 0
        """How many shunts were to be removed. They stay, as they carry no real power."""
        self._grid = grid
        self._transformers = three_winding_transformers(grid)
        actions: dict[str, Callable[..., None]] = {
            rf"{_BRANCH}{CIRCUIT}": self._open_branch,
            rf"{_BRANCH} TO {_BUS}{CIRCUIT}": self._open_windings,
            rf"{_OUT} THREEWINDING (?:FROM|AT) {_BUS} TO {_BUS} TO {_BUS}{CIRCUIT}": self._open_winding,
            rf"{_OUT} (?:UNIT|MACHINE) {VALUE} (?:FROM|AT) {_BUS}": self._remove_unit,
            rf"{_OUT} BUS {VALUE}": lambda one, bus: one.add_bus(self.finder.bus(bus), grid),
            rf"{_OUT} LOAD(?: {VALUE})? (?:FROM|AT) {_BUS}": self._remove_load,
            rf"{_OUT} (?:SW)?SHUNT(?: {VALUE})? (?:FROM|AT) {_BUS}": self._remove_shunt,
            rf"BLOCK (?:TWOTERMDC|DCLINE|VSCDC|FACTS) {VALUE}": self._block,
            rf"(SET|CHANGE|ALTER|MODIFY) BUS {VALUE} LOAD (TO) {_AMOUNT}": self._change_load,
            rf"(INCREASE|RAISE|DECREASE|REDUCE|CHANGE|ALTER|MODIFY) BUS {VALUE} LOAD (BY) {_AMOUNT}": self._change_load,
            rf"MOVE {_AMOUNT} LOAD FROM {_BUS} TO {_BUS}": self._move_load,
        }
        self._actions = [(spaced(pattern), action) for pattern, action in actions.items()]

    def apply(self, statement: str, contingency: Contingency) -> bool:
        """Return whether the statement is of a known kind."""
        for pattern, action in self._actions:
            if match := pattern.fullmatch(statement):
                action(contingency, *map(unquoted, match.groups("")))
                return True
        return False

    def branches(self, start: str, end: str, circuit: str) -> list[int]:
        """The circuit defaults to 1, or to the only one there is. One such as &1 is a multi-section line."""
        finder, branches = self.finder, self._grid.branches
        if circuit.startswith("&"):
            ids = self._grid.buses.bus_id[[finder.bus(start), finder.bus(end)]]
            names = tuple(f"{one}-{other}-{circuit} {SECTION} ".upper() for one, other in (ids, ids[::-1]))
            if sections := [index for index, own in enumerate(branches.source_id) if own.upper().startswith(names)]:
                return sections
        if not circuit and "1" in branches.circuit[finder.corridor(start, end)]:
            circuit = "1"
        return [finder.between(start, end, circuit or None)]

    def _open_branch(self, contingency: Contingency, start: str, end: str, circuit: str) -> None:
        contingency.branches += self.branches(start, end, circuit)

    def _open_windings(self, contingency: Contingency, *buses_and_circuit: str) -> None:
        contingency.branches += self._windings(*buses_and_circuit).values()

    def _open_winding(self, contingency: Contingency, first: str, *rest: str) -> None:
        contingency.branches.append(self._windings(first, *rest)[self.finder.bus(first)])

    def _windings(self, *buses_and_circuit: str) -> dict[int, int]:
        *names, circuit = buses_and_circuit
        buses, circuits = set(map(self.finder.bus, names)), self._grid.branches.circuit
        between = [windings for windings in self._transformers if windings.keys() == buses]
        found = [one for one in between if folded(circuits[min(one.values())]) == folded(circuit or "1")]
        if not found and not circuit:
            found = between
        if len(found) != 1:
            raise CascadeError(f"{len(found)} three-winding transformers fit these buses and circuit, not one.")
        return found[0]

    def _remove_unit(self, contingency: Contingency, unit_id: str, bus: str) -> None:
        contingency.units.append(self.finder.unit(bus, unit_id))

    def _remove_shunt(self, _: Contingency, __: str, bus: str) -> None:
        self.finder.bus(bus)
        self.shunt_count += 1

    def _block(self, contingency: Contingency, name: str) -> None:
        names = self._grid.dc_lines.name
        found = np.flatnonzero([folded(own) == folded(name) for own in names]).tolist()
        if len(found) != 1:
            raise CascadeError(f"{quoted(name)} names no one DC line. The case has {listed(names) or 'none'}.")
        contingency.dc_lines += found

    def _remove_load(self, contingency: Contingency, load_id: str, name: str) -> None:
        """With no id, all the bus's loads go. A source that gives its loads no ids has the one load 1."""
        bus = self.finder.bus(name)
        own = own_loads_mw(self._grid, bus)
        loads = {folded(key): mw for key, mw in own.items() if key} or {"1": sum(own.values())}
        if load_id and folded(load_id) not in loads:
            raise CascadeError(f"Bus {name} has no load {quoted(load_id)} in service. Candidates: {listed(loads)}.")
        self._add_load(contingency, bus, -(loads[folded(load_id)] if load_id else self._load_mw(contingency, bus)))

    def _change_load(self, contingency: Contingency, verb: str, name: str, how: str, amount: str, unit: str) -> None:
        bus = self.finder.bus(name)
        now = self._load_mw(contingency, bus)
        mw = _mw(amount, unit, now) * (-1 if verb.upper() in ("DECREASE", "REDUCE") else 1)
        self._add_load(contingency, bus, mw - now if how.upper() == "TO" else mw)

    def _move_load(self, contingency: Contingency, amount: str, unit: str, start: str, end: str) -> None:
        bus = self.finder.bus(start)
        mw = _mw(amount, unit, self._load_mw(contingency, bus))
        self._add_load(contingency, bus, -mw)
        self._add_load(contingency, self.finder.bus(end), mw)

    def _load_mw(self, contingency: Contingency, bus: int) -> float:
        """Return the bus's load after the statements so far. Shunt conductance is no part of it."""
        own = own_loads_mw(self._grid, bus)
        return sum(mw for key, mw in own.items() if key or len(own) == 1) + contingency.load_changes.get(bus, 0.0)

    @staticmethod
    def _add_load(contingency: Contingency, bus: int, mw: float) -> None:
        contingency.load_changes[bus] = contingency.load_changes.get(bus, 0.0) + mw


def _mw(amount: str, unit: str, load_mw: float) -> float:
    return float(amount) if unit.upper() == "MW" else load_mw * float(amount) / 100
