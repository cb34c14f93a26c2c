"""The objects of a PowerWorld aux file. Each field goes by its concise name, and later blocks update earlier ones."""

import re
from collections import defaultdict

from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.powerworld.blocks import Block, blocks
from cascade_db.inputs.grids.records import Record, as_number
from cascade_db.wording import listed, quoted

Objects = defaultdict[str, list[Record]]

_POSITION = "latitude:1=sublatitude longitude:1=sublongitude"
_ENDS = "busnum=busnumfrom busnum:1=busnumto busname_nomvolt=busnumfrom busname_nomvolt:1=busnumto linestatus=status"
_ALIASES = {
    "bus": "busnum=number busname=name busnomvolt=nomkv busslack=slack busb:1=nomb busg:1=nomg buspuvolt=vpu "
    f"busangle=vangle areanum=areanumber zonenum=zonenumber subnum=subnumber busstatus=status {_POSITION}",
    "substation": "subnum=number subname=name",
    "gen": "genid=id genstatus=status genmwsetpoint=mwsetpoint genmw=mw genmwmax=mwmax genmwmin=mwmin "
    "genmvrsetpoint=mvarsetpoint genmvr=mvar genmvrmax=mvarmax genmvrmin=mvarmin genvoltset=voltset "
    "genregnum=regbusnum genavrable=avr busname_nomvolt=busnum",
    "load": "loadid=id loadstatus=status loadsmw=smw loadsmvr=smvar loadimw=imw loadimvr=imvar loadzmw=zmw "
    "loadzmvr=zmvar loadmw=mw loadmvr=mvar busname_nomvolt=busnum",
    "shunt": "shuntid=id ssstatus=status ssnmw=mwnom ssnmvr=mvarnom busname_nomvolt=busnum",
    "lineshunt": f"{_ENDS} linecircuit=circuit shuntid=id busnum:2=busnumloc lineshuntstatus=status "
    "lineshuntmw:3=mwnom lineshuntmvr:3=mvarnom",
    "branch": f"{_ENDS} linecircuit=circuit seriescapstatus=bypass liner=r linex=x linec=b lineg=g linetap=tap "
    "linephase=phase liner:1=rxfbase linex:1=xxfbase linec:1=bxfbase linetap:1=tapxfbase xffixedtap=tapfixedfrom "
    "xffixedtap:1=tapfixedto xfnominalkv=xfnomkvbasefrom xfnominalkv:1=xfnomkvbaseto xftablenum=impcorrtable "
    "linexftype=controltype lineamva=limitmvaa lineamva:1=limitmvab lineamva:2=limitmvac linebmva=limitmvab "
    "linecmva=limitmvac linemw=mwfrom linemw:1=mwto xfrmermagnetizingb=bmag xfrmermagnetizingb:1=bmagxfbase",
    "3wxformer": "busnum3w=busnumpri busnum3w:1=busnumsec busnum3w:2=busnumter busidentifier=busnumpri "
    "busidentifier:1=busnumsec busidentifier:2=busnumter linecircuit=circuit",
    "dctransmissionline": f"{_ENDS} busnumrect=busnumfrom busnuminv=busnumto dclid=circuit id=circuit",
    "vscdcline": f"{_ENDS} dcname=name",
    "xfcorrection": "xfcortablenum=number",
    "sim_solution_options": "",
    "sim_solution_options_value": "option=variablename value=valuefield",
}
_KEYS = {
    "bus": ("number",),
    "substation": ("number",),
    "gen": ("busnum", "id"),
    "load": ("busnum", "id"),
    "shunt": ("busnum", "id"),
    "branch": ("busnumfrom", "busnumto", "circuit"),
    "dctransmissionline": ("busnumfrom", "busnumto", "circuit"),
    "vscdcline": ("name",),
}
_SAME_KIND = {"transformer": "branch", "line": "branch"}
_HARMLESS = re.compile(
    r"pwcaseinformation|owner|area|superarea|zone|balancingauthority|datamaintainer|limitset|ratingsetname\w+|gic\w+"
    r"|\w+_options(_value)?|postpowerflowactions"
)
"""Objects that no flow depends on."""


def read_objects(text: str, origin: str, notes: list[str]) -> Objects:
    objects: Objects = defaultdict(list)
    known: dict[tuple[object, ...], Record] = {}
    unread: dict[str, str] = {}
    for block in blocks(text, origin):
        kind = _SAME_KIND.get(block.kind.lower(), block.kind.lower())
        if kind in _ALIASES:
            _add_block(block, kind, objects[kind], known, notes)
        elif block.tokens and not _HARMLESS.fullmatch(kind):
            unread[kind] = block.kind
    if unread.pop("script", None):
        notes.append(Caution("The file's SCRIPT blocks are not run, so any change that they make is missing."))
    if converters := [unread.pop(kind) for kind in list(unread) if kind.startswith("mtdc")]:
        notes.append(Caution(f"Multi-terminal DC lines are not read, so their power is missing: {listed(converters)}."))
    if unread:
        notes.append(f"These objects are not read: {listed(map(quoted, unread.values()), None)}.")
    return objects


def _add_block(
    block: Block, kind: str, records: list[Record], known: dict[tuple[object, ...], Record], notes: list[str]
) -> None:
    aliases = dict(pair.split("=") for pair in _ALIASES[kind].split())
    names = [aliases.get(field.removesuffix(":0"), field.removesuffix(":0")) for field in block.fields]
    in_block: set[tuple[object, ...]] = set()
    repeated = []
    for line, row in block.rows():
        values = {name: value for name, value in zip(names, row, strict=True) if value}
        if block.kind.lower() == "transformer":
            values.setdefault("branchdevicetype", "Transformer")
        key = _key(kind, values)
        if key in in_block:
            repeated.append(line)
        if key in known:
            known[key].values |= {name: value for name, value in values.items() if name not in _KEYS[kind]}
        else:
            records.append(Record(block.origin, f"line {line}", values))
        if key:
            known.setdefault(key, records[-1])
            in_block.add(key)
    if repeated:
        notes.append(Caution(f"The {block.kind} of line {listed(repeated)} repeats an earlier one, and replaces it."))


def _key(kind: str, values: dict[str, str]) -> tuple[object, ...]:
    """Return what identifies an object, or nothing if the record does not say."""
    if kind not in _KEYS or not all(name in values for name in _KEYS[kind]):
        return ()
    parts = [values[name].upper() for name in _KEYS[kind]]
    parts = [f"{number:.15g}" if (number := as_number(part)) == number else part for part in parts[:-1]] + parts[-1:]
    return (kind, frozenset(parts[:2]), parts[2]) if kind == "branch" else (kind, *parts)


def word(record: Record, field: str, meanings: dict[str, bool], default: bool) -> bool:
    """Read a field that is one of a few words."""
    text = record.text(field).lower()
    if text and text not in meanings:
        record.fail(f"{field.upper()} is {quoted(record.text(field))}", f"Its values are {listed(meanings)}.")
    return meanings.get(text, default)


def is_closed(record: Record, field: str = "status", *, default: bool = True) -> bool:
    meanings = {"closed": True, "open": False, "connected": True, "disconnected": False, "1": True, "0": False}
    return word(record, field, meanings, default)


def is_yes(record: Record, field: str, *, default: bool = False) -> bool:
    return word(record, field, {"yes": True, "no": False, "bypassed": True, "not bypassed": False}, default)
