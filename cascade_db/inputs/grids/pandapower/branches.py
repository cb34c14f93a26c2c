"""A pandapower network's branches and switches. pandapower itself works out the per-unit impedances."""

import copy
import math
from typing import Any

from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.elements import Branch, Bus, Elements
from cascade_db.inputs.grids.frames import Record, id_and_name, number, records, text
from cascade_db.wording import counted

BRANCH_TABLES = {"line": 1, "trafo": 1, "trafo3w": 3, "impedance": 1}
"""How many branches a row makes, in the order of pandapower's branch matrix."""
PLACEHOLDER_MVA = 9_000
"""pandapower's converters give an unrated branch 9,900 MVA or more."""
WINDINGS = ("hv", "mv", "lv")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_CONVERTERS = ("dcline", "tcsc", "vsc", "line_dc", "svc", "ssc")
_NOT_IN_IMPEDANCES = ("switch", "ext_grid", "gen", "xward", "measurement", *_CONVERTERS)


def results(net: Any, table: str) -> dict[Any, Record]:
    """Return a table's results by index, if the network holds those of a power flow."""
    return dict(records(net[f"res_{table}"])) if net.get("converged") and f"res_{table}" in net else {}


def add_branches(found: Elements, net: Any) -> None:
    per_unit = _per_unit(net)
    solved = {table: results(net, table) for table in BRANCH_TABLES}
    opened = {
        (_SWITCHED.get(switch["et"]), switch["element"], switch["bus"])
        for _, switch in records(net.switch)
        if not switch["closed"]
    }
    base_kv = net.bus["vn_kv"].to_dict()

    def add(table: str, index: int, row: Record, ends: tuple, mva: float, values: dict, side: str = "") -> None:
        where = f"{table} {index} {side}".rstrip()
        is_live = row["in_service"] and not any((table, index, bus) in opened for bus in ends)
        branch = Branch(where, ends[0], ends[1], is_live, **values, source_id=id_and_name(where, text(row, "name")))
        if 0 < mva < PLACEHOLDER_MVA:
            branch.rate_a_mw = mva * number(row, "max_loading_percent", 100.0) / 100
        branch.length_km = number(row, "length_km", math.nan)
        branch.is_transformer = table.startswith("trafo")
        branch.is_cable = text(row, "type") == "cs"
        branch.solved_mw = _solved_mw(solved[table].get(index, {}), side)
        found.branches.append(branch)

    for (index, line), values in zip(records(net.line), per_unit["line"], strict=True):
        mva = math.sqrt(3) * base_kv[line["from_bus"]] * line["max_i_ka"] * line["df"] * line["parallel"]
        add("line", index, line, (line["from_bus"], line["to_bus"]), mva, values)
    for (index, trafo), values in zip(records(net.trafo), per_unit["trafo"], strict=True):
        mva = trafo["sn_mva"] * number(trafo, "df", 1.0) * trafo["parallel"]
        add("trafo", index, trafo, (trafo["hv_bus"], trafo["lv_bus"]), mva, values)
    first_star = max(bus.bus_id for bus in found.buses) + 1
    buses = {bus.key: bus for bus in found.buses}
    for place, (index, trafo) in enumerate(records(net.trafo3w)):
        star = ("star", index)
        high = buses[trafo["hv_bus"]]
        name = f"trafo3w {index} {STAR_POINT}"
        bus = Bus(f"trafo3w {index}", star, first_star + place, name, trafo["in_service"], high.base_kv, bus_type=1)
        bus.area, bus.zone, bus.substation = high.area, high.zone, high.substation
        bus.voltage_pu = number(solved["trafo3w"].get(index, {}), "vm_internal_pu", 1.0)
        bus.angle_rad = math.radians(number(solved["trafo3w"].get(index, {}), "va_internal_degree", 0.0))
        found.buses.append(bus)
        for side, values in zip(WINDINGS, per_unit["trafo3w"][place :: len(net.trafo3w)], strict=True):
            ends = (trafo["hv_bus"], star) if side == "hv" else (star, trafo[f"{side}_bus"])
            add("trafo3w", index, trafo, ends, trafo[f"sn_{side}_mva"], values, side)
    for (index, row), values in zip(records(net.impedance), per_unit["impedance"], strict=True):
        add("impedance", index, row, (row["from_bus"], row["to_bus"]), row["sn_mva"], values)
    if unrated := sum(not branch.rate_a_mw for branch in found.branches):
        found.notes.append(f"Taken as unrated: {counted(unrated, 'branch')} with no rating, or a placeholder.")
    _add_bus_switches(found, net, base_kv)

    reactive = [number(row, "q_mvar", 0.0) for row in results(net, "bus").values()]
    found.solved_is_dc = not any(reactive)
    if net.get("OPF_converged"):
        found.notes.append(Caution("The results of an optimal power flow are not read: outputs are the tables' p_mw."))


def _solved_mw(result: Record, side: str) -> float:
    if side:
        return number(result, f"p_{side}_mw", math.nan) * (1 if side == "hv" else -1)
    start, end = ("p_hv_mw", "p_lv_mw") if "p_hv_mw" in result else ("p_from_mw", "p_to_mw")
    return (number(result, start, math.nan) - number(result, end, math.nan)) / 2


def _add_bus_switches(found: Elements, net: Any, base_kv: dict[int, float]) -> None:
    """A switch with no impedance is a tie. pandapower splits any other's impedance as R = 2 X."""
    for index, switch in records(net.switch):
        if switch["et"] == "b":
            kv = base_kv[switch["bus"]]
            reactance = max(number(switch, "z_ohm", 0.0), 0.0) / math.sqrt(5) * found.base_mva / kv**2
            where = f"switch {index}"
            branch = Branch(where, switch["bus"], switch["element"], switch["closed"], reactance, 2 * reactance)
            branch.source_id = id_and_name(where, text(switch, "name"))
            branch.rate_a_mw = math.sqrt(3) * kv * number(switch, "in_ka", 0.0) if reactance else 0.0
            found.branches.append(branch)


def _per_unit(net: Any) -> dict[str, list[dict[str, float]]]:
    """Return each table's branches as pandapower's DC flow models them, with everything switched on."""
    import pandapower
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower import idx_brch as column

    whole = copy.deepcopy(net)
    for table in _NOT_IN_IMPEDANCES:
        if table in whole:
            whole[table] = whole[table].iloc[:0]
    for table in ("bus", *BRANCH_TABLES):
        whole[table]["in_service"] = True
    pandapower.create_ext_grid(whole, whole.bus.index[0])
    to_ppc(whole, init="flat", check_connectivity=False, mode="pf")
    rows = [
        {
            "reactance_pu": row[column.BR_X],
            "resistance_pu": row[column.BR_R],
            "charging_pu": row[column.BR_B],
            "tap": row[column.TAP] or 1.0,
            "shift_rad": math.radians(row[column.SHIFT]),
        }
        for row in whole["_ppc"]["branch"].real  # the matrix that to_ppc returns lacks the rows that it finds dead
    ]
    parts = {}
    for table, each in BRANCH_TABLES.items():
        parts[table], rows = rows[: each * len(net[table])], rows[each * len(net[table]) :]
    return parts
