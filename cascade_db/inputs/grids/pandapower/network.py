"""pandapower networks, as its DC power flow takes them."""

import copy
import json
import math
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.grid.topology import island_labels
from cascade_db.inputs.files import refusing
from cascade_db.inputs.grids.draft import Caution, Draft
from cascade_db.inputs.grids.elements import Bus, Elements
from cascade_db.inputs.grids.finish import follow_buses
from cascade_db.inputs.grids.frames import number, quietly, records, text
from cascade_db.inputs.grids.pandapower.branches import BRANCH_TABLES, add_branches, results
from cascade_db.inputs.grids.pandapower.injections import LOAD_TABLES, UNIT_TABLES, add_injections
from cascade_db.inputs.grids.slack import shortfall_mw
from cascade_db.wording import counted, listed

READ = ("bus", "switch", "dcline", "poly_cost", "pwl_cost", *BRANCH_TABLES, *LOAD_TABLES, *UNIT_TABLES)
UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc", "load_dc", "source_dc")
_NO_BEARING = ("res_", "_", "measurement", "group", "bus_dc", "output_writer")
_PARTS_OF_OTHERS = ("characteristic", "geodata", "q_capability")
_OF_AC = ("svc", "ssc")
_REPORTED = dict.fromkeys(_OF_AC, "which affects AC flows only")
_REPORTED["controller"] = "so taps and set points are as they stand in the other tables"


def draft_of_net(net: Any, origin: str) -> Draft:
    import_extra("pandapower", "pandapower", "Reading a pandapower network")
    with refusing(origin, "a pandapower network"), quietly():
        found = Elements(origin, float(net["sn_mva"]), has_ties_by_design=True)
        _account_for_tables(found, net)
        _add_buses(found, net)
        add_branches(found, net)
        slacks = add_injections(found, net)
        _settle_islands(found, net, slacks)
        return found.draft()


def _account_for_tables(found: Elements, net: Any) -> None:
    """Refuse or report each table that has rows in service and is not read."""
    for name, table in net.items():
        is_known = name in READ or name.startswith(_NO_BEARING) or any(part in name for part in _PARTS_OF_OTHERS)
        if is_known or not hasattr(table, "columns"):
            continue
        count = int(table["in_service"].sum()) if "in_service" in table else len(table)
        if count and name in UNSUPPORTED:
            raise CascadeError(f"{found.origin} has {name} elements, which are not read. Replace or switch them off.")
        if count:
            effect = _REPORTED.get(name, "as in pandapower's own power flow")
            note = f"The table {name} ({counted(count, 'row')}) is not read, {effect}."
            found.notes.append(note if name in _OF_AC else Caution(note))


def _add_buses(found: Elements, net: Any) -> None:
    ids = net.bus.get("id")
    if ids is not None and ids.dtype.kind in "iu" and ids.is_unique and (ids >= 0).all():
        found.notes.append("Buses are numbered by the bus table's id column.")
    else:
        ids = net.bus.index.to_series()
    solved = results(net, "bus")
    for (index, bus), bus_id in zip(records(net.bus), ids.tolist(), strict=True):
        result = solved.get(index, {})
        found.buses.append(
            Bus(
                f"bus {index}",
                index,
                int(bus_id),
                text(bus, "name"),
                bus["in_service"],
                bus["vn_kv"],
                *_position(bus.get("geo")),
                bus_type=1,
                voltage_pu=number(result, "vm_pu", 1.0),
                angle_rad=math.radians(number(result, "va_degree", 0.0)),
                area=text(bus, "area") or text(bus, "zone"),
                substation=text(bus, "substation"),
                zone=text(bus, "zone"),
                min_voltage_pu=number(bus, "min_vm_pu", 0.0),
                max_voltage_pu=number(bus, "max_vm_pu", 0.0),
            )
        )


def _position(geo: Any) -> tuple[float, float]:
    """Read a GeoJSON point, or the middle of a busbar that is drawn as a line."""
    shape = json.loads(geo) if isinstance(geo, str) and "coordinates" in geo else geo
    points = np.array(shape.get("coordinates") or [] if isinstance(shape, dict) else [], float)
    if points.size < 2:
        return np.nan, np.nan
    x, y = points.reshape(-1, points.shape[-1]).mean(axis=0)[:2]
    return x, y


def _settle_islands(found: Elements, net: Any, slacks: list[int]) -> None:
    """Give each island's mismatch to its slack, and take the islands that have none out of service."""
    draft = found.draft()
    if draft.problems:
        return
    grid = follow_buses(draft.grid)
    island = island_labels(grid)
    live = [unit for unit in slacks if grid.units.in_service[unit]]
    if not live:
        found.notes.append(Caution("No ext_grid or slack gen is in service, so pandapower cannot solve this network."))
        return
    own = island[grid.units.bus_index[live]]
    if len(set(own.tolist())) < len(live):
        _share_by_angle(found, net, live)
    else:
        for unit, missing_mw in zip(live, shortfall_mw(grid, island)[own].tolist(), strict=True):
            found.units[unit].output_mw += missing_mw

    is_dead = grid.buses.in_service & ~np.isin(island, own)
    for bus in np.flatnonzero(is_dead):
        found.buses[bus].in_service = False
    if named := grid.buses.bus_id[np.flatnonzero(is_dead[: len(net.bus)])].tolist():
        lines = grid.dc_lines
        stopped = (lines.in_service & (is_dead[lines.from_index] | is_dead[lines.to_index])).sum()
        note = (
            f"No ext_grid or slack gen reaches {counted(len(named), 'bus')} ({listed(named)}). As in pandapower they "
            f"are out of service, with their units and {grid.buses.load_mw[is_dead].sum():,.2f} MW of load."
            + (f" This stops {counted(stopped, 'DC line')} at both ends." if stopped else "")
        )
        found.notes.append(Caution(note) if stopped or grid.buses.load_mw[is_dead].any() else note)


def _share_by_angle(found: Elements, net: Any, slacks: list[int]) -> None:
    """Each slack holds its bus at an angle, so it takes a power flow to tell what each of several gives."""
    import pandapower

    solved = copy.deepcopy(net)
    pandapower.rundcpp(solved)
    for unit in (found.units[position] for position in slacks):
        table, index = unit.where.split()
        unit.output_mw = float(solved[f"res_{table}"].at[int(index), "p_mw"])
    found.notes.append("Slack units that share an island start at the outputs that pandapower's rundcpp gives them.")
