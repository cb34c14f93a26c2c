"""A pandapower network's loads, units and DC lines."""

import math
from typing import Any

import numpy as np

from cascade_db.grid.model import Cost
from cascade_db.inputs.grids.elements import DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.frames import Record, flag, id_and_name, number, records, text
from cascade_db.inputs.grids.pandapower.branches import results
from cascade_db.wording import counted

LOAD_TABLES = ("load", "motor", "shunt", "ward", "xward", "asymmetric_load")
UNIT_TABLES = ("ext_grid", "gen", "sgen", "storage", "asymmetric_sgen")


def add_injections(found: Elements, net: Any) -> list[int]:
    """Return the positions of the slack units, whose outputs are yet to be found."""
    base_kv = net.bus["vn_kv"].to_dict()
    for table in LOAD_TABLES:
        for index, row in records(net[table]):
            if row["in_service"]:
                own = _shunt(row, base_kv[row["bus"]], net) if table == "shunt" else _load(table, row)
                load_id = {"load": str(index), "shunt": ""}.get(table, f"{table} {index}")
                found.loads.append(Load(f"{table} {index}", row["bus"], *own, load_id=load_id))
    for index, line in records(net.dcline):
        sent = abs(line["p_mw"])
        start, end = (line["from_bus"], line["to_bus"])[:: 1 if line["p_mw"] >= 0 else -1]
        received = sent * (1 - line["loss_percent"] / 100) - line["loss_mw"]
        if sent == 0:  # pandapower then takes the fixed loss from the from bus
            sent, received = -received, 0.0
        name = text(line, "name") or f"dcline {index}"
        found.dc_lines.append(DcLine(f"dcline {index}", start, end, line["in_service"], sent, received, name))
    found.notes += _notes(net)
    return _add_units(found, net)


def _power(row: Record) -> tuple[float, float]:
    """Return MW and Mvar, summed over the phases where there are three."""
    scale = number(row, "scaling", 1.0)
    if "p_a_mw" in row:
        return scale * sum(row[f"p_{one}_mw"] for one in "abc"), scale * sum(row[f"q_{one}_mvar"] for one in "abc")
    return scale * number(row, "p_mw", np.nan), scale * number(row, "q_mvar", 0.0)


def _load(table: str, row: Record) -> tuple[float, float, float]:
    """Return the MW, the Mvar drawn, and the Mvar given at 1 per unit by a shunt."""
    if table == "motor":
        mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * number(row, "scaling", 1.0)
        return mw, mw * math.tan(math.acos(number(row, "cos_phi", 1.0))), 0.0
    if table.endswith("ward"):
        return row["ps_mw"] + row["pz_mw"], row["qs_mvar"], -row["qz_mvar"]
    return *_power(row), 0.0


def _shunt(row: Record, bus_kv: float, net: Any) -> tuple[float, float, float]:
    scale = (bus_kv / number(row, "vn_kv", bus_kv)) ** 2
    if flag(row, "step_dependency_table", False):
        steps = net["shunt_characteristic_table"].set_index(["id_characteristic", "step"])
        row = steps.loc[(row["id_characteristic_table"], row["step"])]
    else:
        scale *= row["step"]
    return row["p_mw"] * scale, 0.0, -row["q_mvar"] * scale


def _add_units(found: Elements, net: Any) -> list[int]:
    costs = _costs(net)
    buses = {bus.key: bus for bus in found.buses}
    slacks = []
    unlimited = 0
    for table in UNIT_TABLES:
        solved = results(net, table)
        for index, row in records(net[table]):
            is_slack = table == "ext_grid" or flag(row, "slack", False)
            unit = _unit(table, index, row, is_slack)
            unit.cost = costs.get((table, index), Cost())
            if table in ("ext_grid", "gen"):
                unit.voltage_pu = number(row, "vm_pu", 1.0)
                unit.output_mvar = number(solved.get(index, {}), "q_mvar", 0.0)
                unit.min_mvar, unit.max_mvar = _reactive_range(row, net)
                if unit.in_service and (bus := buses.get(unit.bus)):
                    bus.bus_type = max(bus.bus_type, 3 if is_slack else 2)
            if is_slack:
                slacks.append(len(found.units))
            elif unit.in_service:
                unlimited += math.isnan(number(row, "min_p_mw" if table == "storage" else "max_p_mw", np.nan))
            found.units.append(unit)
    if unlimited:
        found.notes.append(f"With no max_p_mw, {counted(unlimited, 'unit')} cannot raise output.")
    return slacks


def _reactive_range(row: Record, net: Any) -> list[float]:
    """A capability curve goes before the unit's own limits, and is read at its output."""
    if not flag(row, "reactive_capability_curve", False):
        return [number(row, "min_q_mvar", -np.inf), number(row, "max_q_mvar", np.inf)]
    points = net["q_capability_curve_table"].sort_values("p_mw")
    points = points[points["id_q_capability_curve"] == row["id_q_capability_characteristic"]]
    return [float(np.interp(row["p_mw"], points["p_mw"], points[f"q_{end}_mvar"])) for end in ("min", "max")]


def _unit(table: str, index: int, row: Record, is_slack: bool) -> Unit:
    output, mvar = (0.0, 0.0) if table == "ext_grid" else _power(row)
    low = number(row, "min_p_mw", np.nan)
    high = number(row, "max_p_mw", np.nan)
    if table == "storage":  # counted as consumption
        output, mvar, low, high = -output, -mvar, -high, -low
    if math.isnan(low):
        low = -np.inf if table == "ext_grid" else min(output, 0.0)
    if math.isnan(high):
        high = np.inf if is_slack else max(output, low, 0.0)
    where = f"{table} {index}"
    return Unit(
        where,
        row["bus"],
        row["in_service"],
        output,
        low,
        high,
        text(row, "name"),
        name=id_and_name(where, text(row, "name")),
        output_mvar=mvar,
        min_mvar=mvar,
        max_mvar=mvar,
        controllable=is_slack or flag(row, "controllable", table == "gen"),
    )


def _costs(net: Any) -> dict[tuple[str, int], Cost]:
    """A storage's cost is of the MW that it consumes, so its curve is mirrored."""
    costs = {}
    for _, row in records(net.poly_cost):
        slope = row["cp1_eur_per_mw"] * (-1 if row["et"] == "storage" else 1)
        costs[row["et"], row["element"]] = Cost((row["cp0_eur"], slope, row["cp2_eur_per_mw2"]))
    for _, row in records(net.pwl_cost):
        if row["power_type"] == "p" and len(row["points"]):
            first_mw, _, first_slope = row["points"][0]
            points = [(first_mw, first_mw * first_slope)]
            for start, end, slope in row["points"]:
                points.append((end, points[-1][1] + (end - start) * slope))
            if row["et"] == "storage":
                points = [(-mw, cost) for mw, cost in reversed(points)]
            costs[row["et"], row["element"]] = Cost(points=tuple(points))
    return costs


def _notes(net: Any) -> list[str]:
    loads = [row for _, row in records(net.load) if row["in_service"]]
    dependence = [column for column in net.load.columns if column.startswith("const_")]
    findings = {
        ("asymmetric element", "summed over the phases, as runpp does; rundcpp leaves them out"): sum(
            net[table]["in_service"].sum() for table in ("asymmetric_load", "asymmetric_sgen")
        ),
        ("controllable load", "held at p_mw, and any cost is not read"): sum(
            flag(row, "controllable", False) for row in loads
        ),
        ("voltage-dependent load", "taken as constant power, which affects AC flows only"): sum(
            any(number(row, column, 0.0) for column in dependence) for row in loads
        ),
        ("xward", "read without the voltage source, which affects AC flows only"): net.xward["in_service"].sum(),
        ("dcline", "held at p_mw, with no voltage control or cost"): net.dcline["in_service"].sum(),
    }
    return [f"{counted(count, noun)}: {effect}." for (noun, effect), count in findings.items() if count]
