"""PSS/E contingency description files. Only outages are supported; any other statement is refused by line."""

import re

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, Finder, folded
from cascade_db.inputs.contingencies.model import Contingency, find_unit
from cascade_db.inputs.problems import Problems
from cascade_db.wording import quoted

_VALUE = r"""('[^']*'|"[^"]*"|[^\s'"]+)"""
_OUT = r"(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_CIRCUIT = rf"(?:\s+(?:CIRCUIT|CKT)\s+{_VALUE})?"
_ENDS = rf"(?:FROM|AT)\s+BUS\s+{_VALUE}\s+TO\s+BUS\s+{_VALUE}"
_BRANCH, _THREE_WINDING, _UNIT, _BUS, _START = (
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_OUT}\s+(?:BRANCH|LINE)\s+{_ENDS}{_CIRCUIT}",
        rf"{_OUT}\s+(?:BRANCH|LINE)\s+{_ENDS}\s+TO\s+BUS\s+{_VALUE}{_CIRCUIT}",
        rf"{_OUT}\s+(?:UNIT|MACHINE)\s+{_VALUE}\s+FROM\s+BUS\s+{_VALUE}",
        rf"{_OUT}\s+BUS\s+{_VALUE}",
        r"CONTINGENCY\s+(.+)",
    )
)
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/!#])*+""")
SUPPORTED = (
    "Between CONTINGENCY name and END, use OPEN BRANCH FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c], "
    "REMOVE UNIT u FROM BUS i, or DISCONNECT BUS i."
)


def read_con(text: str, name: str, grid: Grid) -> list[Contingency]:
    finder, problems, found = Finder(grid), Problems(), []
    current: Contingency | None = None
    for number, line in enumerate(text.split("\n"), 1):
        place, statement = f"{name}:{number}", _BEFORE_COMMENT.findall(line)[0].strip()
        if not statement or statement.split()[0].upper() == "COM":
            continue
        if statement.upper() == "END":
            current = None
        elif (start := _START.fullmatch(statement)) and current is None:
            found.append(current := Contingency(_unquoted(start[1]), place))
        else:
            try:
                if current is None or not _add(current, statement, grid, finder):
                    problems.add(place, f"the statement {quoted(statement)} is not supported here", SUPPORTED)
            except CascadeError as error:
                problems.add(place, str(error).rstrip("."), "Correct each element that the case lacks.")
    if current is not None:
        problems.add(current.place, f"contingency {quoted(current.name)} has no END", "Check that the file is whole.")
    problems.raise_any()
    return found


def _add(contingency: Contingency, statement: str, grid: Grid, finder: Finder) -> bool:
    if match := _BRANCH.fullmatch(statement):
        start, end, circuit = map(_unquoted, match.groups(""))
        contingency.branches.append(finder.between(start, end, circuit or None))
    elif match := _THREE_WINDING.fullmatch(statement):
        *buses, circuit = map(_unquoted, match.groups(""))
        contingency.branches += _windings(grid, {finder.bus(bus) for bus in buses}, circuit)
    elif match := _UNIT.fullmatch(statement):
        contingency.units.append(find_unit(grid, finder, _unquoted(match[2]), _unquoted(match[1])))
    elif match := _BUS.fullmatch(statement):
        contingency.buses.append(finder.bus(_unquoted(match[1])))
    return match is not None


def _windings(grid: Grid, buses: set[int], circuit: str) -> list[int]:
    branches, stars = grid.branches, dict[int, list[int]]()
    for index in range(len(branches)):
        star = int(branches.to_index[index])
        is_winding = branches.from_index[index] in buses and grid.buses.name[star].endswith(STAR_POINT)
        if is_winding and (not circuit or folded(branches.circuit[index]) == folded(circuit)):
            stars.setdefault(star, []).append(index)
    found = [windings for windings in stars.values() if len(windings) == 3]
    if len(found) != 1:
        raise CascadeError(f"{len(found)} three-winding transformers fit these buses and circuit, not one.")
    return found[0]


def _unquoted(value: str) -> str:
    return value.strip().strip("'\"").strip()
