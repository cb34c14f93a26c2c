"""PowerWorld's lines and transformers as branches.

A transformer may be given on its own bases. With s = fixed tap × its nominal kV / the bus's, at the to end,
    Z = Z_own × s² × system MVA / own MVA,
    tap = (own tap + fixed tap at the from end - 1) × (its nominal kV / the bus's, at the from end) / s.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable

from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.grids.elements import Branch, Bus, Elements
from cascade_db.inputs.grids.equipment import correction_factor, missing_tables
from cascade_db.inputs.grids.powerworld.objects import Objects, is_closed, is_yes
from cascade_db.inputs.grids.records import BYPASS_PU, Record
from cascade_db.wording import counted, listed

BusOf = Callable[[Record, str], Bus]
MOST_POINTS = 100


def add_branches(objects: Objects, bus_of: BusOf, found: Elements) -> None:
    tables = {record.whole("number"): _points(record) for record in objects["xfcorrection"]}
    uncorrected, bypassed = set(), []
    for record in objects["branch"]:
        branch = _branch(record, bus_of(record, "busnumfrom"), bus_of(record, "busnumto"), found)
        table = record.whole("impcorrtable", 0)
        if is_yes(record, "bypass"):
            branch.reactance_pu = BYPASS_PU
            branch.resistance_pu = 0.0
            bypassed.append(len(found.branches) + 1)
        elif tables.get(table):
            shifts = record.text("controltype").lower() == "phase"
            factor = correction_factor(tables[table], branch.tap, math.degrees(branch.shift_rad), shifts=shifts).real
            branch.reactance_pu *= factor
            branch.resistance_pu *= factor
        elif table:
            uncorrected.add(table)
        found.branches.append(branch)
    if bypassed:
        found.notes.append(f"Branch {listed(bypassed)} is bypassed: its reactance is {BYPASS_PU:g} per unit.")
    found.notes += missing_tables(uncorrected)
    _add_line_shunts(objects, bus_of, found)
    _name_star_points(objects["3wxformer"], bus_of, found)


def _points(table: Record) -> list[tuple[float, complex]]:
    suffixes = ["", *(f":{number}" for number in range(1, MOST_POINTS))]
    points = [(table.number(f"xfcortap{end}", 0.0), table.number(f"xfcorfactor{end}", 0.0)) for end in suffixes]
    return [(place, factor) for place, factor in points if factor]


def _branch(record: Record, start: Bus, end: Bus, found: Elements) -> Branch:
    to_scale = record.positive("tapfixedto", 1.0) * _voltage_ratio(record, "xfnomkvbaseto", end)
    scale = to_scale**2 * found.base_mva / record.positive("xfmvabase", found.base_mva)
    own_tap = record.positive("tapxfbase", 1.0) + record.positive("tapfixedfrom", 1.0) - 1
    is_own_base = record.has("xxfbase") and not record.has("x")
    sent = record.number("mwfrom", math.nan)
    return Branch(
        record.where,
        start.key,
        end.key,
        is_closed(record),
        reactance_pu=record.number("xxfbase") * scale if is_own_base else record.number("x"),
        resistance_pu=record.number("r", record.number("rxfbase", 0.0) * scale),
        charging_pu=record.number("b", record.number("bxfbase", 0.0) / scale),
        tap=record.number("tap", 0.0) or own_tap * _voltage_ratio(record, "xfnomkvbasefrom", start) / to_scale,
        shift_rad=math.radians(record.number("phase", 0.0)),
        rate_a_mw=record.number("limitmvaa", 0.0),
        rate_b_mw=record.number("limitmvab", 0.0),
        rate_c_mw=record.number("limitmvac", 0.0),
        circuit=record.text("circuit"),
        is_transformer=is_own_base or record.text("branchdevicetype").lower().startswith("transformer"),
        solved_mw=(sent - record.number("mwto", -sent)) / 2,
        from_shunt_pu=record.number("bmag", record.number("bmagxfbase", 0.0) / scale),
    )


def _voltage_ratio(record: Record, field: str, bus: Bus) -> float:
    return record.positive(field, bus.base_kv) / bus.base_kv if 1e-6 < bus.base_kv < 1e6 else 1.0


def _add_line_shunts(objects: Objects, bus_of: BusOf, found: Elements) -> None:
    lines = {(frozenset((one.start, one.end)), one.circuit): one for one in found.branches}
    lossy = sum(bool(record.number("g", 0.0)) for record in objects["branch"])
    for record in filter(is_closed, objects["lineshunt"]):
        ends = frozenset(bus_of(record, field).key for field in ("busnumfrom", "busnumto"))
        if line := lines.get((ends, record.text("circuit"))):
            end = "from_shunt_pu" if bus_of(record, "busnumloc").key == line.start else "to_shunt_pu"
            vars(line)[end] += record.number("mvarnom", 0.0) / found.base_mva
            lossy += bool(record.number("mwnom", 0.0))
    if lossy:
        found.notes.append(
            f"The shunt conductance of {counted(lossy, 'branch')} is a loss, and is not counted as load."
        )


def _name_star_points(records: list[Record], bus_of: BusOf, found: Elements) -> None:
    """A three-winding transformer is read from its star bus and windings, which are objects of their own."""
    neighbours: defaultdict[tuple[Hashable, str], set[Hashable]] = defaultdict(set)
    for branch in found.branches if records else []:
        neighbours[branch.start, branch.circuit].add(branch.end)
        neighbours[branch.end, branch.circuit].add(branch.start)
    buses = {bus.key: bus for bus in found.buses}
    for record in records:
        ends = [bus_of(record, field).key for field in ("busnumpri", "busnumsec", "busnumter")]
        stars = set.intersection(*(neighbours[end, record.text("circuit", "1")] for end in ends))
        if not stars:
            record.fail(
                "the three-winding transformer has no star bus and windings among the file's buses and branches",
                "Save those too, or save the case as a RAW file.",
            )
        if len(stars) == 1 and not (star := buses[stars.pop()]).name.endswith(STAR_POINT):
            star.name = f"{star.name} {STAR_POINT}".strip()
