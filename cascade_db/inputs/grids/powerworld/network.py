"""PowerWorld cases in aux files, with either the older field names or the concise ones."""

import math

from cascade_db.grid.names import folded
from cascade_db.inputs.files import decode
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.elements import Bus, DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.equipment import Converter, two_terminal_mw, vsc_fed_mw
from cascade_db.inputs.grids.powerworld.branches import add_branches
from cascade_db.inputs.grids.powerworld.objects import Objects, is_closed, is_yes, read_objects, word
from cascade_db.inputs.grids.psse.buses import substation_names
from cascade_db.inputs.grids.records import Record, as_number
from cascade_db.wording import counted, quoted


def read_aux_file(data: bytes, origin: str) -> Draft:
    notes: list[str] = []
    objects = read_objects(decode(data, origin), origin, notes)
    found = Elements(origin, _base_mva(objects), notes=notes, are_degrees=True)
    _add_buses(objects, found)
    bus_of = _BusLookup(found.buses)
    _add_loads(objects, bus_of, found)
    found.units += [_unit(record, bus_of(record, "busnum")) for record in objects["gen"]]
    if count := sum(not record.has("mwmax") for record in objects["gen"]):
        notes.append(f"The file gives no maximum for {counted(count, 'unit')}, so each is held to its output.")
    add_branches(objects, bus_of, found)
    found.dc_lines += [_two_terminal(record, bus_of) for record in objects["dctransmissionline"]]
    found.dc_lines += [_vsc(record, bus_of) for record in objects["vscdcline"]]
    return found.draft()


class _BusLookup:
    """Finds a bus by its number, or by its name and voltage, as in ALDER_230.0."""

    def __init__(self, buses: list[Bus]) -> None:
        self._by_number = {float(bus.bus_id): bus for bus in buses}
        self._by_name: dict[tuple[str, float], Bus | None] = {}
        for bus in buses:
            key = (folded(bus.name), round(bus.base_kv, 1))
            self._by_name[key] = None if key in self._by_name else bus

    def __call__(self, record: Record, field: str) -> Bus:
        text = record.text(field)
        name, _, kv = text.rpartition("_")
        bus = self._by_number.get(as_number(text)) or self._by_name.get((folded(name), round(as_number(kv), 1)))
        if bus is None:
            record.fail(f"{field.upper()} is {quoted(text)}, which names no one bus", "Give the number of its bus.")
        return bus


def _base_mva(objects: Objects) -> float:
    stated = [(record, "mvabase") for record in objects["sim_solution_options"] if record.has("mvabase")]
    for record in objects["sim_solution_options_value"]:
        if record.text("variablename").lower() in ("mvabase", "sbase"):
            stated.append((record, "valuefield"))
    return stated[-1][0].positive(stated[-1][1], 100.0) if stated else 100.0


def _add_buses(objects: Objects, found: Elements) -> None:
    stations = {record.whole("number"): record for record in objects["substation"]}
    names = substation_names({number: record.text("name") for number, record in stations.items()})
    for record in objects["bus"]:
        number, station = record.whole("number"), record.whole("subnumber", 0)
        if number < 0:
            record.fail(f"the bus number is {number}", "A bus number must be positive.")
        places = [(record, ""), (record, "sub"), (stations.get(station, record), "")]
        place, prefix = next((one for one in places if one[0].has(f"{one[1]}latitude")), places[0])
        found.buses.append(
            Bus(
                record.where,
                number,
                number,
                record.text("name"),
                is_closed(record),
                record.number("nomkv", 0.0),
                x=place.number(f"{prefix}longitude", math.nan),
                y=place.number(f"{prefix}latitude", math.nan),
                bus_type=3 if is_yes(record, "slack") else 1,
                voltage_pu=record.number("vpu", 1.0),
                angle_rad=math.radians(record.number("vangle", 0.0)),
                area=record.text("areanumber"),
                zone=record.text("zonenumber"),
                substation=names.get(station, record.text("subname", f"substation {station}" if station else "")),
            )
        )
        found.loads.append(Load(record.where, number, record.number("nomg", 0.0), 0.0, record.number("nomb", 0.0)))


def _add_loads(objects: Objects, bus_of: _BusLookup, found: Elements) -> None:
    """Loads of constant current and impedance count at 1 per unit."""
    distributed_mw = 0.0
    for record in filter(is_closed, objects["load"]):
        parts = "siz" if any(record.has(f"{part}mw") for part in "siz") else [""]
        mw = sum(record.number(f"{part}mw", 0.0 if part else None) for part in parts)
        mvar = sum(record.number(f"{part}mvar", 0.0) for part in parts)
        if is_closed(record, "diststatus"):
            distributed_mw += record.number("distmwinput", 0.0)
            mw -= record.number("distmwinput", 0.0)
            mvar -= record.number("distmvarinput", 0.0)
        found.loads.append(Load(record.where, bus_of(record, "busnum").key, mw, mvar, load_id=record.text("id", "1")))
    if distributed_mw:
        found.notes.append(f"Loads are net of {distributed_mw:,.1f} MW of distributed generation.")
    for record in filter(is_closed, objects["shunt"]):
        bus = bus_of(record, "busnum").key
        found.loads.append(Load(record.where, bus, record.number("mwnom", 0.0), 0.0, record.number("mvarnom", 0.0)))


def _unit(record: Record, bus: Bus) -> Unit:
    """A unit with AVR off keeps its Mvar, unless it is the slack."""
    output = record.number("mwsetpoint" if record.has("mwsetpoint") or not record.has("mw") else "mw")
    limits = record.number("mwmin", min(output, 0.0)), record.number("mwmax", output)
    unit = Unit(record.where, bus.key, is_closed(record), output, *limits, record.text("id"))
    unit.regulate(bus, record.whole("regbusnum", 0), record.number("voltset", 1.0))
    unit.output_mvar = unit.min_mvar = unit.max_mvar = record.number("mvarsetpoint", record.number("mvar", 0.0))
    if is_yes(record, "avr", default=True) or bus.bus_type == 3:
        unit.min_mvar, unit.max_mvar = record.number("mvarmin", -math.inf), record.number("mvarmax", math.inf)
        bus.bus_type = max(bus.bus_type, 1 + unit.in_service)
    return unit


def _two_terminal(record: Record, bus_of: _BusLookup) -> DcLine:
    start, end = bus_of(record, "busnumfrom").bus_id, bus_of(record, "busnumto").bus_id
    name = f"{start}-{end}-{record.text('circuit', '1')}"
    if not is_closed(record) or record.text("dclmode").lower() == "blocked":
        return DcLine(record.where, start, end, False, 0.0, 0.0, name)
    if record.has("dclsetpointmag"):
        at_inverter = word(record, "dclsetpointspecifiedend", {"rectifier": False, "inverter": True}, False)
        setting = record.number("dclsetpointmag") * (-1 if at_inverter else 1)
    else:
        setting = record.number("dclsetpoint")
    is_current = word(record, "dclmode", {"power": False, "mw": False, "current": True, "amps": True}, False)
    kv, ohms = record.number("dclsetvolt", None if is_current else 0.0), record.number("dclr", 0.0)
    return DcLine(
        record.where, start, end, True, *two_terminal_mw(record, setting, kv, ohms, 0.0, is_current=is_current), name
    )


def _vsc(record: Record, bus_of: _BusLookup) -> DcLine:
    buses = [bus_of(record, field).bus_id for field in ("busnumfrom", "busnumto")]
    if not is_closed(record) or any(record.text(f"dcmode{end}").lower().startswith("out") for end in ("", ":1")):
        return DcLine.feeding(record.where, buses, (0.0, 0.0), False, record.text("name"))
    first, second = (
        Converter(
            bus,
            word(record, f"dcmode{end}", {"voltage": True, "power": False}, False),
            record.number(f"dcset{end}"),
            *(record.number(f"{field}{end}", 0.0) for field in ("aloss", "bloss", "minloss")),
        )
        for bus, end in zip(buses, ("", ":1"), strict=True)
    )
    fed = vsc_fed_mw(record, first, second, record.number("dclr", 0.0))
    return DcLine.feeding(record.where, buses, fed, True, record.text("name"))
