"""Check the values of a grid's in-service rows, whatever format they came in."""

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.grid.model import Grid
from cascade_db.inputs.grids.draft import Places
from cascade_db.inputs.problems import Place, Problems
from cascade_db.wording import flag

LARGEST = 1e12
"""No power, impedance or ratio in a real grid comes near this, or near its inverse."""


def is_usable(values: Floats) -> Flags:
    return np.abs(values) <= LARGEST


def is_tie(grid: Grid) -> Flags:
    """Flag the in-service branches that have no reactance."""
    return grid.branches.in_service & (np.abs(grid.branches.reactance_pu) < 1 / LARGEST)


def check_values(grid: Grid, places: Places, problems: Problems) -> None:
    buses, branches, units, dc_lines = grid.buses, grid.branches, grid.units, grid.dc_lines
    rows = _Rows("bus", buses.bus_id, buses.in_service, places.bus, problems)
    rows.need_number("load", buses.load_mw)

    rows = _Rows("branch", np.arange(len(branches)) + 1, branches.in_service, places.branch, problems)
    rows.need_number("reactance", branches.reactance_pu)
    rows.need_number("phase shift", branches.shift_rad)
    is_ratio = is_usable(branches.tap) & (branches.tap >= 1 / LARGEST)
    rows.need(is_ratio, "tap ratio", branches.tap, "A tap ratio must be a positive number.")
    ratings = {"A": branches.rate_a_mw, "B": branches.rate_b_mw, "C": branches.rate_c_mw}
    for letter, rating in ratings.items():
        rows.need(rating >= 0, f"rating {letter} of", rating, "A rating must be positive, or 0 for none.")

    rows = _Rows("unit", np.arange(len(units.bus_index)) + 1, units.in_service, places.unit, problems)
    rows.need_number("output", units.output_mw)
    remedy = "A unit's limits must be numbers, with Pmin at most Pmax."
    rows.need(units.max_mw >= -LARGEST, "Pmax", units.max_mw, remedy)
    rows.need((units.min_mw <= LARGEST) & ~(units.min_mw > units.max_mw), "Pmin", units.min_mw, remedy)
    ramp = units.ramp_mw_per_minute
    rows.need(ramp >= 0, "ramp rate", ramp, "A ramp rate must be positive, or 0 for none.")

    rows = _Rows("DC line", np.arange(len(dc_lines.from_mw)) + 1, dc_lines.in_service, places.dc_line, problems)
    rows.need_number("sent power", dc_lines.from_mw)
    rows.need_number("received power", dc_lines.to_mw)


def check_no_ties(grid: Grid, places: Places, problems: Problems) -> None:
    bus_id, branches = grid.buses.bus_id, grid.branches
    problems.add_rows(
        is_tie(grid),
        places.branch,
        lambda row: (
            f"branch {row + 1}, from bus {bus_id[branches.from_index[row]]} "
            f"to {bus_id[branches.to_index[row]]}, is in service with zero reactance"
        ),
        f"Give it a reactance, or pass {flag('merge_ties')} to join its two buses into one.",
    )


class _Rows:
    """Checks the columns of one kind of element."""

    def __init__(self, kind: str, ids: np.ndarray, in_service: Flags, place: Place, problems: Problems) -> None:
        self._kind, self._ids, self._in_service = kind, ids, in_service
        self._place, self._problems = place, problems

    def need(self, good: Flags, quantity: str, values: Floats, remedy: str) -> None:
        def fault(row: int) -> str:
            value = "NaN" if np.isnan(values[row]) else f"{values[row]:g}"
            return f"{self._kind} {self._ids[row]} has {quantity} {value}"

        self._problems.add_rows(self._in_service & ~good, self._place, fault, remedy)

    def need_number(self, quantity: str, values: Floats) -> None:
        remedy = f"Give a number of size at most {LARGEST:g}, or take the row out of service."
        self.need(is_usable(values), quantity, values, remedy)
