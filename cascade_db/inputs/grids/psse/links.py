"""PSS/E's DC lines and FACTS devices, as fixed transfers between buses or as branches."""

from collections import defaultdict

from cascade_db.inputs.grids.elements import Branch, DcLine, Elements
from cascade_db.inputs.grids.equipment import Converter, two_terminal_mw, vsc_fed_mw
from cascade_db.inputs.grids.psse.buses import Sites
from cascade_db.inputs.grids.psse.raw import Tables
from cascade_db.inputs.grids.records import BYPASS_PU, Record
from cascade_db.wording import counted, listed, quoted


def add_links(tables: Tables, sites: Sites, found: Elements) -> None:
    found.dc_lines += [_two_terminal(record, sites) for record in tables["twotermdc"]]
    found.dc_lines += [_vsc(record, sites) for record in tables["vscdc"]]
    converters = defaultdict(list)
    for record in tables["ntermdcconv"]:
        converters[record.text("name")].append(record)
    for record in tables["ntermdc"]:
        if record.code("mdc", (0, 1, 2), 0):
            _add_multi_terminal(record, converters[record.text("name")], sites, found)
    _add_facts([record for record in tables["facts"] if record.code("mode", range(9), 1)], sites, found)


def _two_terminal(record: Record, sites: Sites) -> DcLine:
    """MDC 0 blocks the line, 1 holds its power and 2 its current."""
    name, mode = record.text("name"), record.code("mdc", (0, 1, 2), 0)
    start, end = (sites.at(record, field, "D", name)[0] for field in ("ipr", "ipi"))
    settings = (record.number(field, 0.0) for field in ("setvl", "vschd", "rdc", "rcomp"))
    sent, received = two_terminal_mw(record, *settings, is_current=mode == 2) if mode else (0.0, 0.0)
    return DcLine(record.where, start, end, mode != 0, sent, received, name)


def _vsc(record: Record, sites: Sites) -> DcLine:
    """A converter of TYPE 0 is out of service, 1 holds the DC voltage and 2 the power."""
    name, kinds = record.text("name"), [record.code(f"type{end}", (0, 1, 2), 0) for end in (1, 2)]
    first, second = (
        Converter(
            sites.at(record, f"ibus{end}", "V", name)[0],
            kind == 1,
            *(record.number(f"{field}{end}", 0.0) for field in ("dcset", "aloss", "bloss", "minloss")),
        )
        for end, kind in enumerate(kinds, 1)
    )
    is_live = record.code("mdc", (0, 1), 1) == 1 and all(kinds)
    fed = vsc_fed_mw(record, first, second, record.number("rdc", 0.0)) if is_live else (0.0, 0.0)
    return DcLine.feeding(record.where, (first.bus, second.bus), fed, is_live, name)


def _add_multi_terminal(record: Record, converters: list[Record], sites: Sites, found: Elements) -> None:
    """Each converter trades its set point with the one that holds its pole's voltage. A positive one rectifies."""
    name, by_bus = record.text("name"), {one.whole("ib"): one for one in converters}
    holders = (record.whole("vconv"), record.whole("vconvn", 0))
    for converter in converters:
        if converter.whole("ib") in holders:
            continue
        holder = by_bus.get(holders[1] if converter.whole("cnvcod", 1) < 0 and holders[1] else holders[0])
        if holder is None:
            record.fail("no converter of the multi-terminal DC line holds its voltage", "Correct VCONV.")
        taken = converter.number("setvl", 0.0)
        if record.whole("mdc") == 2:
            taken *= abs(holder.number("setvl")) / 1000
        buses = [sites.at(one, "ib", "N", name)[0] for one in (converter, holder)]
        label = f"{name} at bus {converter.whole('ib')}"
        found.dc_lines.append(DcLine.feeding(converter.where, buses, (-taken, taken), True, label))
    found.notes.append(
        f"The multi-terminal DC line {quoted(name)} is read as lossless DC lines, between each converter and the "
        "one that holds the voltage."
    )


def _add_facts(records: list[Record], sites: Sites, found: Elements) -> None:
    """MODE 1, 5 and 6 hold the flow, 2 bypasses the series element and 3 holds its impedance."""
    held, shunts = [], 0
    for record in records:
        name, mode = record.text("name"), record.whole("mode", 1)
        if not record.whole("jbus", 0):
            shunts += 1
            continue
        start, end = (sites.at(record, field, "A", name)[0] for field in ("ibus", "jbus"))
        if mode in (1, 5, 6):
            power = record.number("pdes", 0.0)
            found.dc_lines.append(DcLine(record.where, start, end, True, power, power, name))
            held.append(quoted(name))
        elif mode in (2, 3):
            impedance = (record.number("set2"), record.number("set1", 0.0)) if mode == 3 else (BYPASS_PU, 0.0)
            found.branches.append(Branch(record.where, start, end, True, *impedance, source_id=name))
        else:
            record.fail(
                f"the FACTS device {quoted(name)} holds a series voltage, which is not modelled",
                "Give it MODE 1 with its solved flow as PDES, or take it out of service.",
            )
    if held:
        found.notes.append(f"Series FACTS devices that hold their flow are read as DC lines: {listed(held)}.")
    if shunts:
        found.notes.append(f"Left out {counted(shunts, 'shunt FACTS device')}. Only an AC cascade would differ.")
