"""MATPOWER's change tables as contingency lists. The rows that share a label are one contingency."""

from cascade_db.grid.model import Grid
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.staging import own_loads_mw
from cascade_db.inputs.grids.matpower.columns import BRANCH, BUS, BUS_TYPES, GEN
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles import change_tables as table
from cascade_db.notices import notices

_SUPPORTED = (
    "A contingency may set one row's BR_STATUS or GEN_STATUS to 0 or its BUS_TYPE to NONE, or change one bus's load. "
    "Remove the other rows, or check that the table is of this case."
)


def read_contab(text: str, name: str, grid: Grid) -> list[Contingency]:
    found: dict[float, Contingency] = {}
    problems, has_probabilities = Problems(), False
    for line, (label, probability, *change) in table.read_changes(text, name):
        place = f"{name}:{line}"
        has_probabilities |= probability > 0
        if not _add(found.setdefault(label, Contingency(f"{label:.15g}", place)), grid, *change):
            fault = "table {:g}, row {:g}, column {:g} is not in the case, or cannot change so".format(*change)
            problems.add(place, fault, _SUPPORTED)
    problems.raise_any()
    if has_probabilities:
        notices.info(f"The probabilities in {name} are not used.")
    return list(found.values())


def _add(
    contingency: Contingency, grid: Grid, kind: float, row: float, column: float, how: float, value: float
) -> bool:
    rows = {
        table.BRANCHES: grid.branches,
        table.UNITS: grid.units,
        table.BUSES: grid.buses,
        table.BUS_LOADS: grid.buses,
    }
    index, is_off = int(row) - 1, how in (table.REPLACE, table.MULTIPLY) and value == 0
    if row % 1 or kind not in rows or not 0 <= index < len(rows[int(kind)]):
        return False
    is_load = (kind, column) == (table.BUSES, BUS["PD"]) or (kind == table.BUS_LOADS and column in table.FIXED_LOADS)
    if (kind, column) == (table.BRANCHES, BRANCH["BR_STATUS"]) and is_off:
        contingency.branches.append(index)
    elif (kind, column) == (table.UNITS, GEN["GEN_STATUS"]) and is_off:
        contingency.units.append(index)
    elif (kind, column, how, value) == (table.BUSES, BUS["BUS_TYPE"], table.REPLACE, BUS_TYPES["NONE"]):
        contingency.add_bus(index, grid)
    elif is_load and how in (table.REPLACE, table.MULTIPLY, table.ADD):
        usual = sum(own_loads_mw(grid, index).values())
        now = usual + contingency.load_changes.get(index, 0.0)
        new = value if how == table.REPLACE else now * value if how == table.MULTIPLY else now + value
        contingency.load_changes[index] = new - usual
    else:
        return False
    return True
