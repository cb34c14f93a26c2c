"""PyPSA networks, at one snapshot. Per-unit values are on PyPSA's base of 1 MVA."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.grid.model import Cost
from cascade_db.grid.names import is_whole
from cascade_db.inputs.files import check_size, refusing
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.elements import Branch, Bus, DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.frames import number, records
from cascade_db.inputs.grids.pandapower import quietly
from cascade_db.wording import listed, quoted

BASE_MVA = 100.0
MAX_NETWORK_MB = 4096
"""Time series make these files far larger than their grids."""
ELECTRIC = ("AC", "DC", "")


def load_network(path: Path) -> Any:
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise CascadeError(f"{path} is a folder with no buses.csv, so not a PyPSA network. Give a grid file.")
    files = path.glob("*.csv") if path.is_dir() else [path]
    check_size(path, sum(file.stat().st_size for file in files), MAX_NETWORK_MB)
    pypsa = import_extra("pypsa", "pypsa", "Reading a PyPSA network")
    with refusing(path.name, "a PyPSA network"), quietly():
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
        return network


def draft_of_network(network: Any, origin: str, snapshot: str | None) -> Draft:
    if getattr(network, "has_scenarios", False):
        raise CascadeError(f"{origin} is stochastic. Choose one of its scenarios with PyPSA's get_scenario.")
    with refusing(origin, "a PyPSA network"), quietly():
        network = _copied(network)
        network.calculate_dependent_values()
        found = Elements(origin, BASE_MVA)
        moment = _Moment(network, _choose_snapshot(network, snapshot, found.notes))
        _add_network(found, moment)
        _add_injections(found, moment)
        return found.draft()


def _copied(network: Any) -> Any:
    """PyPSA will not copy a network that still holds its solver, so that is set aside meanwhile."""
    model, network._model = getattr(network, "_model", None), None  # the public setter would discard the solver
    try:
        return network.copy()
    finally:
        network._model = model


class _Moment:
    """A network's components, with each time-varying value as it is at one snapshot."""

    def __init__(self, network: Any, position: int) -> None:
        self.network, self._position = network, position

    def rows(self, table: str) -> list[tuple[str, dict[str, Any]]]:
        rows = dict(records(getattr(self.network, table)))
        for column, series in getattr(self.network, f"{table}_t").items():
            for name, value in series.iloc[self._position].items() if series.shape[1] else ():
                if name in rows and value == value:
                    rows[name][column] = value
        return list(rows.items())


def _choose_snapshot(network: Any, wanted: str | None, notes: list[str]) -> int:
    names = [str(snapshot) for snapshot in network.snapshots]
    if wanted is None:
        position = int(np.argmax(network.get_switchable_as_dense("Load", "p_set").sum(axis=1).to_numpy()))
        if len(names) > 1:
            notes.append(f"Took {names[position]}, the snapshot of highest load. Choose another with --snapshot.")
        return position
    start = str(wanted).replace("T", " ")
    fitting = [name for name in names if name == str(wanted)] or [name for name in names if name.startswith(start)]
    if len(fitting) != 1:
        raise CascadeError(f"{quoted(str(wanted))} is not one snapshot. Choose from {listed(fitting or names, 4)}.")
    return names.index(fitting[0])


def _capacity(row: dict[str, Any], nominal: str) -> float:
    """An optimised capacity counts only where it could be chosen."""
    optimised = number(row, f"{nominal}_opt", 0.0)
    return optimised if row.get(f"{nominal}_extendable") and optimised > 0 else number(row, nominal, 0.0)


def _add_network(found: Elements, moment: _Moment) -> None:
    buses = dict(records(moment.network.buses))
    wired = {
        row[end] for table in ("lines", "transformers") for _, row in moment.rows(table) for end in ("bus0", "bus1")
    }
    numbered = all(map(is_whole, buses)) and len(set(map(int, buses))) == len(buses)
    for position, (name, bus) in enumerate(buses.items(), 1):
        is_electric = name in wired or bus["carrier"] in ELECTRIC
        bus_id, label = (int(name), "") if numbered else (position, name)
        found.buses.append(Bus(f"bus {name}", name, bus_id, label, is_electric, bus["v_nom"], bus["x"], bus["y"]))
    if others := sum(not bus.in_service for bus in found.buses):
        found.notes.append(f"{others:,} buses of other carriers are left out. Links to them count as loads or units.")
    for table in ("lines", "transformers"):
        for name, row in moment.rows(table):
            is_direct = buses.get(row["bus0"], {}).get("carrier") == "DC"  # there resistance decides the flow
            found.branches.append(
                Branch(
                    f"{table[:-1]} {name}",
                    row["bus0"],
                    row["bus1"],
                    row.get("active", True),
                    reactance_pu=BASE_MVA
                    * row["r_pu_eff" if is_direct else "x_pu_eff"]
                    / number(row, "tap_ratio", 1.0),
                    resistance_pu=BASE_MVA * row["r_pu"],
                    charging_pu=row["b_pu"] / BASE_MVA,
                    tap=number(row, "tap_ratio", 1.0),
                    shift_rad=math.radians(number(row, "phase_shift", 0.0)),
                    rate_a_mw=_capacity(row, "s_nom") * row["s_max_pu"],
                    source_id=f"{table[:-1]} {name}: {name}" if is_whole(name) else name,
                )
            )


def _add_injections(found: Elements, moment: _Moment) -> None:
    for name, row in moment.rows("loads"):
        if row.get("active", True):
            found.loads.append(Load(f"load {name}", row["bus"], -row["sign"] * row["p_set"], number(row, "q_set", 0.0)))
    for name, row in moment.rows("shunt_impedances"):
        if row.get("active", True):
            found.loads.append(Load(f"shunt {name}", row["bus"], row["g_pu"], shunt_mvar=row["b_pu"]))
    for table in ("generators", "storage_units", "stores"):
        for name, row in moment.rows(table):
            output, capacity = (number(row, "p", number(row, "p_set", 0.0)) * row["sign"], _capacity(row, "p_nom"))
            limits = sorted(capacity * number(row, f"p_{side}_pu", 0.0) * row["sign"] for side in ("min", "max"))
            if capacity == 0 and row.get("control") == "Slack":
                limits = [0.0, np.inf]
            cost = Cost((0.0, number(row, "marginal_cost", 0.0), number(row, "marginal_cost_quadratic", 0.0)))
            where, is_live = f"{table[:-1]} {name}", row.get("active", True)
            found.units.append(Unit(where, row["bus"], is_live, output, limits[0], limits[1], name, cost=cost))
    _add_links(found, moment)
    _keep_dc_grids(found, moment)


def _keep_dc_grids(found: Elements, moment: _Moment) -> None:
    """An island with no unit goes out of service, which would cut off all that crosses a meshed DC grid."""
    wired = {row[end] for _, row in moment.rows("lines") for end in ("bus0", "bus1")}
    linked = {row[end] for _, row in moment.rows("links") for end in ("bus0", "bus1") if row.get("active", True)}
    both = wired & linked
    converters = [name for name, bus in moment.rows("buses") if bus["carrier"] == "DC" and name in both]
    found.units += [Unit(f"bus {name}", name, True, 0.0, 0.0, 0.0, "converter") for name in converters]
    if converters:
        found.notes.append(f"{len(converters):,} converter buses got a unit of 0 MW, to keep their DC grid in service.")


def _add_links(found: Elements, moment: _Moment) -> None:
    electric = {bus.key for bus in found.buses if bus.in_service}
    for name, row in moment.rows("links"):
        where, is_live, sent = (f"link {name}", row.get("active", True), number(row, "p0", number(row, "p_set", 0.0)))
        given = [(row["bus0"], -sent), (row["bus1"], sent * row["efficiency"])]
        given += [(row[f"bus{n}"], sent * row[f"efficiency{n}"]) for n in range(2, 10) if row.get(f"bus{n}")]
        if row["bus0"] in electric and row["bus1"] in electric:
            (start, taken), (end, received) = given[:2] if sent >= 0 else given[1::-1]
            found.dc_lines.append(DcLine(where, start, end, is_live, -taken, received))
            given = given[2:]
        for bus, power in given:
            if is_live and bus in electric and power < 0:
                found.loads.append(Load(where, bus, -power))
            elif bus in electric and power > 0:
                found.units.append(Unit(where, bus, is_live, power, 0.0, power, name))
