"""PSS/E RAW and PowerWorld aux files, parsed by powerio."""

import io
import json
import math
import re
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.files import decode, refusing
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.elements import Branch, Bus, DcLine, Elements, Load, Unit

Record = dict[str, Any]

_HARMLESS = re.compile(r"\b(OWNER|ZONE|AREA|MULTI-SECTION LINE|SUBSTATION|SYSTEM-WIDE)\b.* section")
"""Sections that no DC flow depends on."""
_SECTION_END = re.compile(r"(?m)^[ \t]*0[ \t]*(?:/.*)?$")
_FILE_END = re.compile(r"(?im)^[ \t]*Q[ \t]*(?:/.*)?$")
FEWEST_SECTIONS = 6
"""powerio accepts a file that is cut short. Every version has this many sections, up to the transformers."""
LEAST_WINDING_PU = 1e-6
"""A winding's share of the measured reactances can come out as exactly 0, though it is no bus tie."""


def read_raw_file(data: bytes, origin: str) -> Draft:
    text = decode(data, origin)
    if not _FILE_END.search(text) and len(_SECTION_END.findall(text)) < FEWEST_SECTIONS:
        raise CascadeError(f"{origin} ends before its transformer data does. Check that it was saved in full.")
    return _read(text, origin, "psse", "a PSS/E RAW file")


def _read(text: str, origin: str, file_format: str, kind: str) -> Draft:
    powerio = import_extra("powerio", "psse", f"Reading {kind}")
    with refusing(origin, kind):
        module = json.loads(powerio.serialize(powerio.parse(io.StringIO(text), format=file_format, name="grid")).text)
        messages = [
            entry["message"] for entry in module.get("diagnostics", []) if not _HARMLESS.search(entry["message"])
        ]
        notes = [
            f"Not used from {origin}: {message.partition(': preserved')[0]}." for message in dict.fromkeys(messages)
        ]
        return _elements(module["value"]["data"], origin, notes[:20]).draft()


def _elements(network: Record, origin: str, notes: list[str]) -> Elements:
    found = Elements(origin, network["base_mva"], notes=notes)
    for bus in network["buses"]:
        number, spot = bus["id"], bus.get("location") or {}
        is_live, x, y = bus["kind"] != "ISOLATED", spot.get("x", math.nan), spot.get("y", math.nan)
        found.buses.append(Bus(f"bus {number}", number, number, bus.get("name") or "", is_live, bus["base_kv"], x, y))
    for load in network["loads"]:
        if load["in_service"]:
            found.loads.append(Load(f"load at bus {load['bus']}", load["bus"], load["p"], load["q"]))
    for shunt in network["shunts"]:
        if shunt["in_service"]:
            found.loads.append(Load(f"shunt at bus {shunt['bus']}", shunt["bus"], shunt["g"], shunt_mvar=shunt["b"]))
    for branch in network["branches"]:
        found.branches.append(_branch(branch, branch["from"], branch["to"], _circuit(branch)))
    for transformer in network["transformers_3w"]:
        _add_star(found, transformer)
    for switch in network["switches"]:
        start, end, circuit = switch["from"], switch["to"], _circuit(switch)
        found.branches.append(Branch(f"switch {start}-{end}", start, end, switch["closed"], 0.0, circuit=circuit))
    for line in network["hvdc"]:
        where = f"DC line {line['from']}-{line['to']}"
        found.dc_lines.append(DcLine(where, line["from"], line["to"], line["in_service"], line["pf"], line["pt"]))
    if network["storage"]:
        raise CascadeError(f"{origin} has storage records, which are not read. Model them as generators.")
    _add_units(found, network)
    return found


def _circuit(record: Record) -> str:
    extras = record.get("extras", {})
    return str(extras.get("id") or extras.get("LineCircuit") or "").strip()


def _branch(record: Record, start: object, end: object, circuit: str) -> Branch:
    return Branch(
        f"branch {start}-{end}-{circuit or 1}",
        start,
        end,
        record["in_service"],
        reactance_pu=record["x"],
        resistance_pu=record["r"],
        charging_pu=record.get("b", 0.0),
        tap=record["tap"] or 1.0,
        shift_rad=math.radians(record["shift"]),
        rate_a_mw=record["rate_a"],
        rate_b_mw=record["rate_b"],
        rate_c_mw=record["rate_c"],
        circuit=circuit,
        source_id=record.get("name") or "",
    )


def _add_star(found: Elements, transformer: Record) -> None:
    """Add a bus inside the transformer, and a branch to it from each winding's bus."""
    windings, circuit = transformer["windings"], _circuit(transformer) or "1"
    route = "-".join([*(str(winding["bus"]) for winding in windings), circuit])
    last = found.buses[-1]
    star = 1 + (last.bus_id if last.name.endswith(STAR_POINT) else max(bus.bus_id for bus in found.buses))
    name = transformer.get("name") or route
    found.buses.append(Bus(f"transformer {route}", star, star, f"{name} {STAR_POINT}", transformer["in_service"]))
    measured = [complex(z["r"], z["x"]) for z in transformer["z"]]  # between windings 1-2, 2-3 and 3-1
    are_live = transformer.get("extras", {}).get("winding_in_service", [True] * 3)
    for number, winding in enumerate(windings):
        own = sum(measured) / 2 - measured[(number + 1) % 3]
        record = winding | {
            "r": own.real,
            "x": own.imag if abs(own.imag) >= LEAST_WINDING_PU else LEAST_WINDING_PU,
            "in_service": transformer["in_service"] and are_live[number],
            "name": f"{name} winding {number + 1}",
        }
        found.branches.append(_branch(record, winding["bus"], star, circuit))


def _add_units(found: Elements, network: Record) -> None:
    metadata = (network.get("detailed_connectivity") or {}).get("component_metadata", [])
    unit_ids = {
        entry["component"]["local_id"]: entry["properties"].get("psse_eqid", "")
        for entry in metadata
        if entry["component"]["component_type"] == "generator"
    }
    for unit in network["generators"]:
        where, limits = f"generator at bus {unit['bus']}", (unit["pmin"], unit["pmax"])
        unit_id = unit_ids.get(unit.get("uid"), "")
        found.units.append(Unit(where, unit["bus"], unit["in_service"], unit["pg"], *limits, unit_id, unit["vg"]))
