"""PSS/E cases, in RAW or RAWX. A field that a record leaves out takes PSS/E's default.

Branch ids count the lines, then the two-winding transformers, the windings of the others, and the switches.
"""

import math
from collections import defaultdict
from itertools import pairwise

from cascade_db.grid.names import SECTION
from cascade_db.inputs.files import decode
from cascade_db.inputs.grids.draft import Caution, Draft
from cascade_db.inputs.grids.elements import Branch, Elements, Load, Unit
from cascade_db.inputs.grids.psse.buses import Sites
from cascade_db.inputs.grids.psse.fields import SECTIONS
from cascade_db.inputs.grids.psse.links import add_links
from cascade_db.inputs.grids.psse.raw import Tables, raw_tables
from cascade_db.inputs.grids.psse.rawx import rawx_tables
from cascade_db.inputs.grids.psse.transformers import Transformers
from cascade_db.inputs.grids.records import BYPASS_PU, Record
from cascade_db.wording import counted, listed, quoted

_SOLVER_TABLES = {"general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "swdratnam"}
_PARTS = {"caseid", "ntermdcconv", "ntermdcbus", "ntermdclink", "subnode", "subswd", "subterm"}
SWITCH_PU = 1e-4
NO_LIMIT = 9999.0


def read_raw_file(data: bytes, origin: str) -> Draft:
    text, notes = decode(data, origin), list[str]()
    tables = rawx_tables(text, origin) if text.lstrip().startswith("{") else raw_tables(text, origin, notes)
    found = Elements(origin, tables["caseid"][0].positive("sbase", 100.0), notes=notes, are_degrees=True)
    sites = Sites(tables, found)
    _add_loads(tables, sites, found)
    _add_units(tables["generator"], sites, found)
    for record in tables["acline"]:
        _add_line(record, sites, found)
    _name_sections(tables["msline"], found)
    Transformers(tables, sites, found).add()
    for record in tables["sysswd"]:
        _add_branch(record, sites, found, record.code("stat", (0, 1, 2), 1) != 0, record.number("xpu", SWITCH_PU))
    found.branches += sites.couplers
    add_links(tables, sites, found)
    notes += _unused(tables)
    return found.draft()


def _live(records: list[Record]) -> list[Record]:
    return [record for record in records if record.code("stat", (0, 1), 1)]


def _add_loads(tables: Tables, sites: Sites, found: Elements) -> None:
    """Loads of constant current and admittance count at 1 per unit. YQ is negative where it is inductive."""
    distributed_mw = 0.0
    for record in _live(tables["load"]):
        own_id = record.text("loadid", "1")
        mw = sum(record.number(field, 0.0) for field in ("pl", "ip", "yp"))
        mvar = record.number("ql", 0.0) + record.number("iq", 0.0) - record.number("yq", 0.0)
        if record.whole("dgenm", record.whole("dgenf", 0)):
            distributed_mw += record.number("dgenp", 0.0)
            mw -= record.number("dgenp", 0.0)
            mvar -= record.number("dgenq", 0.0)
        found.loads.append(Load(record.where, sites.at(record, "ibus", "L", own_id)[0], mw, mvar, load_id=own_id))
    if distributed_mw:
        found.notes.append(f"Loads are net of {distributed_mw:,.1f} MW of distributed generation.")
    for table, letter, susceptance in (("fixshunt", "F", "bl"), ("swshunt", "S", "binit")):
        for record in _live(tables[table]):
            bus = sites.at(record, "ibus", letter, record.text("shntid", "1"))[0]
            found.loads.append(Load(record.where, bus, record.number("gl", 0.0), 0.0, record.number(susceptance, 0.0)))
    machines = _live(tables["indmach"])
    for record in machines:
        bus = sites.at(record, "ibus", "I", record.text("imid", "1"))[0]
        found.loads.append(Load(record.where, bus, record.number("pset")))
    if machines:
        found.notes.append(
            f"Read {counted(len(machines), 'induction machine')} as loads of PSET, with no losses or reactive power."
        )


def _add_units(records: list[Record], sites: Sites, found: Elements) -> None:
    reversed_limits, at_load_buses = [], []
    for record in records:
        own_id, bus = record.text("machid", "1"), sites.bus(record)
        at, source_bus = sites.at(record, "ibus", "M", own_id)
        unit = Unit(
            record.where,
            at,
            record.code("stat", (0, 1), 1) == 1,
            output_mw=record.number("pg", 0.0),
            min_mw=record.number("pb", -NO_LIMIT),
            max_mw=record.number("pt", NO_LIMIT),
            unit_id=own_id,
            name=record.text("name"),
            output_mvar=record.number("qg", 0.0),
            min_mvar=record.number("qb", -NO_LIMIT),
            max_mvar=record.number("qt", NO_LIMIT),
            source_bus=source_bus,
        )
        unit.regulate(bus, record.whole("ireg", 0), record.number("vs", 1.0))
        _apply_power_factor(record, unit)
        if unit.in_service and unit.min_mw > unit.max_mw:
            unit.min_mw = min(unit.min_mw, unit.output_mw)
            unit.max_mw = max(unit.max_mw, unit.output_mw)
            reversed_limits.append(f"{bus.bus_id}-{own_id}")
        if unit.in_service and unit.output_mw and bus.in_service and bus.bus_type == 1:
            at_load_buses.append(f"{bus.bus_id}-{own_id}")
        found.units.append(unit)
    if reversed_limits:
        found.notes.append(f"PB is above PT for unit {listed(reversed_limits)}. The limits now include the output.")
    if at_load_buses:
        found.notes.append(f"Unit {listed(at_load_buses)} is kept in service, though its bus has type 1.")


def _apply_power_factor(record: Record, unit: Unit) -> None:
    """WMOD 2 takes a renewable unit's reactive limits from its power factor, and 3 fixes its output by it."""
    mode, factor = record.whole("wmod", 0), record.number("wpf", 1.0)
    if mode in (2, 3) and 1e-3 < abs(factor) <= 1:
        mvar = unit.output_mw * math.sqrt(1 - factor**2) / factor
        unit.min_mvar, unit.max_mvar = (-abs(mvar), abs(mvar)) if mode == 2 else (mvar, mvar)


def _add_line(record: Record, sites: Sites, found: Elements) -> None:
    line = _add_branch(record, sites, found, record.code("stat", (0, 1), 1) == 1, record.number("xpu"))
    if record.code("bp", (0, 1, 2), 0) == 1:
        line.reactance_pu = BYPASS_PU
        found.notes.append(f"The branch of {record.where} is bypassed: its reactance is {BYPASS_PU:g} per unit.")
    else:
        line.resistance_pu = record.number("rpu", 0.0)
        line.charging_pu = record.number("bpu", 0.0)
    line.from_shunt_pu, line.to_shunt_pu = record.number("bi", 0.0), record.number("bj", 0.0)


def _add_branch(record: Record, sites: Sites, found: Elements, is_live: bool, reactance_pu: float) -> Branch:
    circuit = record.text("ckt", "1")
    start, source_from_bus = sites.at(record, "ibus", "B", circuit, "jbus")
    end, source_to_bus = sites.at(record, "jbus", "B", circuit, "ibus")
    branch = Branch(record.where, start, end, is_live, reactance_pu, circuit=circuit, source_id=record.text("name"))
    branch.rate_a_mw, branch.rate_b_mw, branch.rate_c_mw = (record.number(f"rate{one}", 0.0) for one in "123")
    branch.source_from_bus, branch.source_to_bus = source_from_bus, source_to_bus
    found.branches.append(branch)
    return branch


def _name_sections(records: list[Record], found: Elements) -> None:
    """Name each section of a multi-section line after the line, so that a contingency can open them all."""
    between = defaultdict(list)
    for branch in found.branches if records else []:
        between[frozenset((branch.start, branch.end))].append(branch)
    for record in records:
        fields = ["ibus", *(f"dum{number}" for number in range(1, 10)), "jbus"]
        buses = [bus for field in fields if (bus := abs(record.whole(field, 0)))]
        for number, ends in enumerate(pairwise(buses), 1):
            for branch in between[frozenset(ends)]:
                section = f"{buses[0]}-{buses[-1]}-{record.text('mslid', '&1')} {SECTION} {number}"
                branch.source_id = ": ".join(filter(None, [section, branch.source_id]))
    if records:
        found.notes.append(f"The sections of {counted(len(records), 'multi-section line')} fail and trip one by one.")


def _unused(tables: Tables) -> list[str]:
    notes: list[str] = []
    if devices := [quoted(record.text("name")) for record in tables["gne"] if record.whole("stat", 1)]:
        notes.append(Caution(f"GNE devices are not read, so any power of theirs is missing: {listed(devices, None)}."))
    if unknown := sorted(name for name in tables.keys() - SECTIONS - _SOLVER_TABLES - _PARTS if tables[name]):
        notes.append(Caution(f"These tables are not read: {listed(map(quoted, unknown), None)}."))
    if count := sum(record.has("rsetnam") for record in tables["sysswd"]):
        notes.append(Caution(f"Rating sets are not read, which leaves {counted(count, 'switching device')} unrated."))
    lossy = [record for record in _live(tables["acline"]) if record.number("gi", 0.0) or record.number("gj", 0.0)]
    lossy += [record for record in tables["transformer"] if record.number("mag1", 0.0)]
    if lossy:
        notes.append(f"The shunt conductance of {counted(len(lossy), 'branch')} is a loss, and is not counted as load.")
    return notes
