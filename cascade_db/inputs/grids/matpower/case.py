"""Turn the fields of a MATPOWER case into a draft grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Texts
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units
from cascade_db.inputs.files import decode
from cascade_db.inputs.grids.checks import LARGEST, is_usable
from cascade_db.inputs.grids.draft import BusFinder, Caution, Draft, Places, Solved, blanks, texts
from cascade_db.inputs.grids.matpower import columns
from cascade_db.inputs.grids.matpower.matlab import read_fields
from cascade_db.inputs.grids.matpower.values import Matrix, Value
from cascade_db.inputs.problems import Problems
from cascade_db.wording import listed

Fields = Mapping[str, Value]


class NamedMatrix:
    """One of a case's matrices, with its columns by name. Those after `last_needed` default to 0."""

    def __init__(self, fields: Fields, field: str, names: dict[str, int], last_needed: str, origin: str) -> None:
        matrix = fields.get(field, Matrix(np.zeros((0, 0))))
        if not isinstance(matrix, Matrix):
            raise CascadeError(f"{origin}: {field} is not a matrix of numbers. Write it with MATPOWER's savecase.")
        self.values, self._lines = matrix.values, matrix.lines
        self._field, self._names, self._origin = field, names, origin
        if len(self) and self.values.shape[1] < names[last_needed]:
            raise CascadeError(
                f"{self.place(0)}: {field} has {self.values.shape[1]} columns.\n"
                f"It needs at least {names[last_needed]}, up to {last_needed}."
            )

    def __len__(self) -> int:
        return len(self.values) if self.values.size else 0

    def __getitem__(self, name: str) -> Floats:
        if not self.has(name):
            return np.zeros(len(self))
        return self.values[:, self._names[name] - 1].copy()

    def has(self, name: str) -> bool:
        return len(self) > 0 and self._names[name] <= self.values.shape[1]

    def place(self, row: int) -> str:
        return f"{self._origin}:{self._lines[row]}" if self._lines else f"{self._origin}, {self._field} row {row + 1}"

    def require(self, name: str, good: Flags, remedy: str, problems: Problems) -> None:
        values = self[name]
        problems.add_rows(~good, self.place, lambda row: f"{name} is {values[row]:.15g}", remedy)


def read_m_file(data: bytes, origin: str) -> Draft:
    return draft_of_fields(read_fields(decode(data, origin), origin), origin)


def draft_of_fields(fields: Fields, origin: str) -> Draft:
    base_mva = _base_mva(fields, origin)
    bus = NamedMatrix(fields, "bus", columns.BUS, "BASE_KV", origin)
    branch = NamedMatrix(fields, "branch", columns.BRANCH, "BR_STATUS", origin)
    gen = NamedMatrix(fields, "gen", columns.GEN, "PMIN", origin)
    dc_line = NamedMatrix(fields, "dcline", columns.DC_LINE, "PT", origin)
    if not len(bus):
        raise CascadeError(f"{origin}: the bus matrix is empty. Check that the case was saved in full.")
    problems = Problems()
    notes: list[str] = []
    buses = _buses(bus, _names(fields, "bus_name", len(bus), notes), problems)
    finder = BusFinder(bus["BUS_I"].tolist(), bus.place, problems)
    costs = _costs(NamedMatrix(fields, "gencost", columns.COST, "MODEL", origin), len(gen), notes)
    grid = Grid(
        base_mva,
        buses,
        _branches(branch, _names(fields, "branch_name", len(branch), notes), finder, problems),
        _units(gen, _names(fields, "gen_name", len(gen), notes), costs, finder, problems),
        _dc_lines(dc_line, _names(fields, "dcline_name", len(dc_line), notes), finder, problems),
    )
    switch = NamedMatrix(fields, "switch", columns.SWITCH, "BR_STATUS", origin)
    if len(switch):
        grid = replace(grid, branches=_with_switches(grid.branches, switch, finder, problems))
        notes.append(f"The rows of the switch matrix are branches with no reactance, from id {len(branch) + 1}.")

    def branch_place(row: int) -> str:
        return branch.place(row) if row < len(branch) else switch.place(row - len(branch))

    places = Places(bus.place, branch_place, gen.place, dc_line.place)
    return Draft(grid, places, problems, notes + _unread(fields), solved=_solved(branch, len(switch)))


def _with_switches(branches: Branches, switch: NamedMatrix, finder: BusFinder, problems: Problems) -> Branches:
    switch.require("STATE", np.isin(switch["STATE"], (0, 1)), "A switch's state must be 1, or 0 for open.", problems)
    zeros: Any = np.zeros(len(switch))
    switches = Branches(
        from_index=finder.indices(switch["F_BUS"].tolist(), "switch", switch.place),
        to_index=finder.indices(switch["T_BUS"].tolist(), "switch", switch.place),
        circuit=blanks(len(switch)),
        source_id=texts(f"switch {row + 1}" for row in range(len(switch))),
        in_service=_status(switch, problems) & (switch["STATE"] == 1),
        tap=zeros + 1,
        rate_a_mw=switch["RATING"],
        **dict.fromkeys(("reactance_pu", "resistance_pu", "charging_pu", "shift_rad", "rate_b_mw", "rate_c_mw"), zeros),
    )
    return Branches(**{name: np.r_[values, getattr(switches, name)] for name, values in vars(branches).items()})


def _solved(branch: NamedMatrix, switch_count: int) -> Solved | None:
    """A DC solution has no losses and no reactive flows."""
    if not branch.has("PT"):
        return None
    with np.errstate(all="ignore"):
        flow_mw = np.r_[(branch["PF"] - branch["PT"]) / 2, np.full(switch_count, np.nan)]
    return Solved(flow_mw, is_dc=np.array_equal(branch["PF"], -branch["PT"]) and not branch["QF"].any())


def _unread(fields: Fields) -> list[str]:
    names = {
        name.partition(".")[0] for name, value in fields.items() if not isinstance(value, Matrix) or value.values.size
    }
    names -= columns.KNOWN_FIELDS | {name for constants in columns.INDEX_FUNCTIONS.values() for name in constants}
    notes: list[str] = []
    if with_power := sorted(names & columns.FIELDS_WITH_POWER):
        notes.append(
            Caution(f"These fields are not read, so any power that they carry is missing: {listed(with_power)}.")
        )
    if others := sorted(names - columns.FIELDS_WITH_POWER):
        notes.append(f"These fields are not read, as in MATPOWER's own power flow: {listed(others, None)}.")
    return notes


def _base_mva(fields: Fields, origin: str) -> float:
    missing = [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
    if missing:
        raise CascadeError(
            f"{origin} does not define {', '.join(missing)}. It is not a MATPOWER case, or it was cut short."
        )
    base = fields["baseMVA"]
    if not (isinstance(base, Matrix) and base.values.size == 1 and 1 / LARGEST < base.values.item() < LARGEST):
        raise CascadeError(f"{origin}: baseMVA must be one positive number, such as 100.")
    return float(base.values.item())


def _names(fields: Fields, field: str, count: int, notes: list[str]) -> Texts:
    cells = fields.get(field)
    if cells is None:
        return blanks(count)
    if isinstance(cells, list):
        names = cells[0] if len(cells) == 1 and count > 1 else [row[0] for row in cells]
        if len(names) == count and all(isinstance(name, str) for name in names):
            return texts(names)
    notes.append(f"{field} is not used: it does not hold one name for each of the {count:,} rows.")
    return blanks(count)


def _buses(bus: NamedMatrix, names: Texts, problems: Problems) -> Buses:
    number = bus["BUS_I"]
    is_whole = is_usable(number) & (number >= 0) & (number == np.round(number))
    bus.require("BUS_I", is_whole, "A bus number must be a whole number, and not negative.", problems)
    is_type = np.isin(bus["BUS_TYPE"], list(columns.BUS_TYPES.values()))
    bus.require("BUS_TYPE", is_type, "A bus type must be 1, 2 or 3, or 4 for out of service.", problems)
    return Buses(
        bus_id=np.where(is_whole, number, 0).astype(np.int64),
        name=names,
        in_service=bus["BUS_TYPE"] != columns.BUS_TYPES["NONE"],
        load_mw=bus["PD"] + bus["GS"],
        load_mvar=bus["QD"],
        shunt_mvar=bus["BS"],
        shunt_mw=bus["GS"],
        base_kv=bus["BASE_KV"],
        bus_type=np.where(np.isin(bus["BUS_TYPE"], (2, 3)), bus["BUS_TYPE"], 1).astype(np.int64),
        voltage_pu=bus["VM"],
        angle_rad=np.radians(bus["VA"]),
        area=texts(f"{area:.15g}" for area in bus["BUS_AREA"].tolist()),
        zone=texts(f"{zone:.15g}" for zone in bus["ZONE"].tolist()),
        min_voltage_pu=bus["VMIN"],
        max_voltage_pu=bus["VMAX"],
    )


def _status(matrix: NamedMatrix, problems: Problems) -> Flags:
    status = matrix["BR_STATUS"]
    matrix.require("BR_STATUS", np.isin(status, (0, 1)), "A status must be 1, or 0 for out of service.", problems)
    return status == 1


def _branches(branch: NamedMatrix, names: Texts, finder: BusFinder, problems: Problems) -> Branches:
    """A line's tap is 0. But some writers give lines a tap of 1, which then marks no transformer."""
    taps_of_one = np.count_nonzero(branch["TAP"] == 1)
    return Branches(
        from_index=finder.indices(branch["F_BUS"].tolist(), "branch", branch.place),
        to_index=finder.indices(branch["T_BUS"].tolist(), "branch", branch.place),
        circuit=blanks(len(branch)),
        source_id=names,
        in_service=_status(branch, problems),
        reactance_pu=branch["BR_X"],
        resistance_pu=branch["BR_R"],
        charging_pu=branch["BR_B"],
        tap=np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        shift_rad=np.radians(branch["SHIFT"]),
        rate_a_mw=branch["RATE_A"],
        rate_b_mw=branch["RATE_B"],
        rate_c_mw=branch["RATE_C"],
        is_transformer=(branch["TAP"] != 0) & (taps_of_one < len(branch) / 2),
    )


def _units(gen: NamedMatrix, names: Texts, costs: tuple[Cost, ...], finder: BusFinder, problems: Problems) -> Units:
    gen.require("GEN_STATUS", ~np.isnan(gen["GEN_STATUS"]), "A status must be 1, or 0 for out of service.", problems)
    return Units(
        bus_index=finder.indices(gen["GEN_BUS"].tolist(), "unit", gen.place),
        unit_id=blanks(len(gen)),
        in_service=gen["GEN_STATUS"] > 0,
        output_mw=gen["PG"],
        min_mw=gen["PMIN"],
        max_mw=gen["PMAX"],
        ramp_mw_per_minute=gen["RAMP_AGC"],
        voltage_pu=gen["VG"],
        cost=costs,
        name=names,
        output_mvar=gen["QG"],
        min_mvar=gen["QMIN"],
        max_mvar=gen["QMAX"],
    )


def _dc_lines(dc_line: NamedMatrix, names: Texts, finder: BusFinder, problems: Problems) -> DcLines:
    """Where a line has loss terms, PT is only a result: PT = PF - LOSS0 - LOSS1 · PF."""
    with np.errstate(all="ignore"):
        net = dc_line["PF"] - dc_line["LOSS0"] - dc_line["LOSS1"] * dc_line["PF"]
    received = net if dc_line.has("LOSS1") else dc_line["PT"]
    return DcLines(
        from_index=finder.indices(dc_line["F_BUS"].tolist(), "DC line", dc_line.place),
        to_index=finder.indices(dc_line["T_BUS"].tolist(), "DC line", dc_line.place),
        in_service=_status(dc_line, problems),
        from_mw=dc_line["PF"],
        to_mw=received,
        name=names,
    )


def _costs(gencost: NamedMatrix, count: int, notes: list[str]) -> tuple[Cost, ...]:
    """Only a redispatch needs costs, so bad ones are left out rather than refused.

    A second block of rows prices reactive power.
    """
    none = (Cost(),) * count
    if not len(gencost):
        return none
    if len(gencost) not in (count, 2 * count):
        notes.append(f"Costs are not used: gencost has {len(gencost):,} rows for {count:,} units.")
        return none
    terms = gencost.values[:count, columns.COST["COST"] - 1 :]
    costs = []
    for row, (model, size, values) in enumerate(zip(gencost["MODEL"], gencost["NCOST"], terms, strict=False)):
        cost = _cost(model, size, values)
        if cost is None:
            notes.append(f"Costs are not used: {gencost.place(row)} is not a valid cost.")
            return none
        costs.append(cost)
    return tuple(costs)


def _cost(model: float, size: float, values: Floats) -> Cost | None:
    is_polynomial = model == columns.COST_MODELS["POLYNOMIAL"]
    width = size if is_polynomial else 2 * size
    if model not in columns.COST_MODELS.values() or not 0 <= width <= len(values) or size % 1:
        return None
    used = values[: int(width)]
    if not np.isfinite(used).all():
        return None
    if is_polynomial:
        return Cost(coefficients=tuple(used[::-1].tolist()))
    points = sorted(dict(zip(used[::2].tolist(), used[1::2].tolist(), strict=True)).items())
    return Cost(points=tuple(points))
