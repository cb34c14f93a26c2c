"""pandapower networks. pandapower works out the per-unit impedances; all else comes from the element tables."""

import copy
import json
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.files import refusing
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.elements import Branch, Bus, Elements
from cascade_db.inputs.grids.frames import number, records, text
from cascade_db.inputs.grids.pandapower_injections import add_injections

UNSUPPORTED = ("tcsc", "vsc", "line_dc", "asymmetric_load", "asymmetric_sgen")
PLACEHOLDER_MVA = 9_000
"""pandapower's converters give an unrated branch 9,900 MVA or more."""
WINDINGS = ("hv", "mv", "lv")


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the libraries' advice to their own programmers."""
    loggers = [logging.getLogger(name) for name in ("pandapower", "pypsa")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def draft_of_net(net: Any, origin: str) -> Draft:
    import_extra("pandapower", "pandapower", "Reading a pandapower network")
    with refusing(origin, "a pandapower network"), quietly():
        for table in UNSUPPORTED:
            if table in net and net[table]["in_service"].any():
                raise CascadeError(f"{origin} has {table} elements, which are not read. Replace or switch them off.")
        found = Elements(origin, float(net["sn_mva"]), has_ties_by_design=True)
        _add_buses(found, net)
        _add_branches(found, net)
        add_injections(found, net)
        return found.draft()


def _add_buses(found: Elements, net: Any) -> None:
    ids = net.bus.get("id")
    if ids is not None and ids.dtype.kind in "iu" and ids.is_unique and (ids >= 0).all():
        found.notes.append("Buses are numbered by the bus table's id column.")
    else:
        ids = net.bus.index.to_series()
    for index, bus in records(net.bus):
        geo = bus.get("geo")
        x, y = json.loads(geo)["coordinates"][:2] if isinstance(geo, str) and "coordinates" in geo else (np.nan, np.nan)
        found.buses.append(
            Bus(f"bus {index}", index, int(ids[index]), text(bus, "name"), bus["in_service"], bus["vn_kv"], x, y)
        )


def _per_unit(net: Any) -> dict[str, list[dict[str, float]]]:
    """Return each table's branches as pandapower's DC flow models them, with everything switched on."""
    import pandapower
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower import idx_brch as column

    whole = copy.deepcopy(net)
    for table in ("switch", "ext_grid", "gen", "dcline", "xward", "measurement", *UNSUPPORTED):
        if table in whole:
            whole[table] = whole[table].iloc[:0]
    for table in ("bus", "line", "trafo", "trafo3w", "impedance"):
        whole[table]["in_service"] = True
    pandapower.create_ext_grid(whole, whole.bus.index[0])
    matrix = to_ppc(whole, init="flat", check_connectivity=False, mode="pf")["branch"].real
    rows = [
        {
            "reactance_pu": row[column.BR_X],
            "resistance_pu": row[column.BR_R],
            "charging_pu": row[column.BR_B],
            "tap": row[column.TAP] or 1.0,
            "shift_rad": math.radians(row[column.SHIFT]),
        }
        for row in matrix
    ]
    parts, counts = {}, {"line": 1, "trafo": 1, "trafo3w": 3, "impedance": 1}
    for table, each in counts.items():
        parts[table], rows = rows[: each * len(net[table])], rows[each * len(net[table]) :]
    return parts


def _add_branches(found: Elements, net: Any) -> None:
    per_unit, switches = _per_unit(net), list(records(net.switch))
    opened = {(switch["et"], switch["element"], switch["bus"]) for _, switch in switches if not switch["closed"]}
    base_kv, unrated = net.bus["vn_kv"].to_dict(), []

    def add(where: str, row: dict, ends: tuple, kind: str, index: int, mva: float, values: dict) -> None:
        is_live = row["in_service"] and not any((kind, index, bus) in opened for bus in ends)
        if not 0 < mva < PLACEHOLDER_MVA:
            unrated.append(where)
        rating = mva * number(row, "max_loading_percent", 100.0) / 100 if 0 < mva < PLACEHOLDER_MVA else 0.0
        source_id = ": ".join(filter(None, [where, text(row, "name")]))
        found.branches.append(Branch(where, ends[0], ends[1], is_live, **values, rate_a_mw=rating, source_id=source_id))

    for (index, line), values in zip(records(net.line), per_unit["line"], strict=True):
        mva = math.sqrt(3) * base_kv[line["from_bus"]] * line["max_i_ka"] * line["df"] * line["parallel"]
        add(f"line {index}", line, (line["from_bus"], line["to_bus"]), "l", index, mva, values)
        found.branches[-1].length_km = line["length_km"]
    for (index, trafo), values in zip(records(net.trafo), per_unit["trafo"], strict=True):
        mva = trafo["sn_mva"] * number(trafo, "df", 1.0) * trafo["parallel"]
        add(f"trafo {index}", trafo, (trafo["hv_bus"], trafo["lv_bus"]), "t", index, mva, values)
    first_star = max(bus.bus_id for bus in found.buses) + 1
    for place, (index, trafo) in enumerate(records(net.trafo3w)):
        star, where = ("star", index), f"trafo3w {index}"
        found.buses.append(Bus(where, star, first_star + place, f"{where} {STAR_POINT}", trafo["in_service"]))
        for side, values in zip(WINDINGS, per_unit["trafo3w"][place :: len(net.trafo3w)], strict=True):
            ends = (trafo["hv_bus"], star) if side == "hv" else (star, trafo[f"{side}_bus"])
            add(f"{where} {side}", trafo, ends, "t3", index, trafo[f"sn_{side}_mva"], values)
    for (index, row), values in zip(records(net.impedance), per_unit["impedance"], strict=True):
        add(f"impedance {index}", row, (row["from_bus"], row["to_bus"]), "i", index, row["sn_mva"], values)
    if unrated:
        found.notes.append(f"{len(unrated):,} branches have no rating, or a placeholder, and are taken as unrated.")

    for index, switch in switches:
        if switch["et"] == "b":
            # pandapower splits a switch's impedance as R = 2 X.
            reactance = number(switch, "z_ohm", 0.0) / math.sqrt(5) * found.base_mva / base_kv[switch["bus"]] ** 2
            where, start, end = f"switch {index}", switch["bus"], switch["element"]
            branch = Branch(where, start, end, switch["closed"], reactance, 2 * reactance, source_id=where)
            found.branches.append(branch)
