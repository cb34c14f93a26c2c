"""A pandapower network's loads, units and DC lines."""

from dataclasses import replace
from typing import Any

import numpy as np

from cascade_db.grid.model import Cost
from cascade_db.grid.point import bus_demand_mw
from cascade_db.grid.topology import island_labels
from cascade_db.inputs.grids.elements import DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.finish import follow_buses
from cascade_db.inputs.grids.frames import number, records, text


def add_injections(found: Elements, net: Any) -> None:
    _add_loads(found, net)
    for index, line in records(net.dcline):
        sent = abs(line["p_mw"])
        ends = (line["from_bus"], line["to_bus"])[:: 1 if line["p_mw"] >= 0 else -1]
        received = sent * (1 - line["loss_percent"] / 100) - line["loss_mw"]
        found.dc_lines.append(DcLine(f"dcline {index}", ends[0], ends[1], line["in_service"], sent, received))

    costs, slacks, unlimited = _costs(net), [], 0
    for table in ("ext_grid", "gen", "sgen", "storage"):
        for index, row in records(net[table]):
            output = number(row, "p_mw", 0.0) * number(row, "scaling", 1.0)
            low, high = number(row, "min_p_mw", np.nan), number(row, "max_p_mw", np.nan)
            if table == "storage":  # counted as consumption
                output, low, high = -output, -high, -low
            if is_slack := table == "ext_grid" or row.get("slack") is True:
                slacks.append(len(found.units))
            unlimited += bool(np.isnan(high) and not is_slack and row["in_service"])
            low = min(output, 0.0) if np.isnan(low) else low
            high = (np.inf if is_slack else max(output, low, 0.0)) if np.isnan(high) else high
            where, cost = f"{table} {index}", costs.get((table, index), Cost())
            unit = Unit(where, row["bus"], row["in_service"], output, low, high, text(row, "name"))
            found.units.append(replace(unit, voltage_pu=number(row, "vm_pu", 1.0), cost=cost))
    if unlimited:
        found.notes.append(f"{unlimited:,} units have no max_p_mw, so they cannot rise above their present output.")
    _take_up_slack(found, slacks)


def _add_loads(found: Elements, net: Any) -> None:
    base_kv = net.bus["vn_kv"].to_dict()
    for table in ("load", "motor", "shunt", "ward", "xward"):
        for index, row in records(net[table]):
            if not row["in_service"]:
                continue
            load, scale = Load(f"{table} {index}", row["bus"], 0.0), number(row, "scaling", 1.0)
            if table == "load":
                load.load_mw, load.load_mvar = row["p_mw"] * scale, row["q_mvar"] * scale
            elif table == "motor":
                load.load_mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * scale
            elif table == "shunt":
                scale = row["step"] * (base_kv[row["bus"]] / number(row, "vn_kv", base_kv[row["bus"]])) ** 2
                load.load_mw, load.shunt_mvar = row["p_mw"] * scale, -row["q_mvar"] * scale
            else:
                load.load_mw, load.load_mvar, load.shunt_mvar = (
                    row["ps_mw"] + row["pz_mw"],
                    row["qs_mvar"],
                    -row["qz_mvar"],
                )
            found.loads.append(load)


def _costs(net: Any) -> dict[tuple[str, int], Cost]:
    costs = {
        (row["et"], row["element"]): Cost((row["cp0_eur"], row["cp1_eur_per_mw"], row["cp2_eur_per_mw2"]))
        for _, row in records(net.poly_cost)
    }
    for _, row in records(net.pwl_cost):
        if row["power_type"] == "p" and len(row["points"]):
            first_mw, _, first_slope = row["points"][0]
            points = [(first_mw, first_mw * first_slope)]
            for start, end, slope in row["points"]:
                points.append((end, points[-1][1] + (end - start) * slope))
            costs[row["et"], row["element"]] = Cost(points=tuple(points))
    return costs


def _take_up_slack(found: Elements, slacks: list[int]) -> None:
    """Give each island's mismatch to its slack units, in equal parts. pandapower stores no output for them."""
    grid = follow_buses(found.draft().grid)
    island, units = island_labels(grid) + 1, grid.units
    is_slack = units.in_service & np.isin(np.arange(len(found.units)), slacks)
    mismatch = np.bincount(
        island[np.r_[np.arange(len(island)), units.bus_index]],
        np.r_[bus_demand_mw(grid), np.where(units.in_service, -units.output_mw, 0)],
    )
    sharing = np.bincount(island[units.bus_index[is_slack]], minlength=len(mismatch))
    for index in np.flatnonzero(is_slack):
        own = island[units.bus_index[index]]
        found.units[index].output_mw += float(mismatch[own] / sharing[own])
    if sharing.max() > 1:
        found.notes.append("Slack units that share an island each take an equal part of its balance.")
