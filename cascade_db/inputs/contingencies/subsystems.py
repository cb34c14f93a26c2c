"""The buses of a subsystem, from the PSS/E .sub file beside a .con file."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.errors import CascadeError
from cascade_db.grid.names import Finder, folded
from cascade_db.inputs.contingencies.statements import VALUE, unquoted
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.grids.records import as_number
from cascade_db.notices import notices
from cascade_db.wording import listed, quoted

_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "KVRANGE": "KV"}
_SELECTORS = (*_RANGES, *_RANGES.values())
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*+'|"[^"]*+"|[^/!#])*+""")


def statement_of(line: str) -> str:
    """Return a line of a .con or .sub file without its comment."""
    match = _BEFORE_COMMENT.match(line)
    statement = match[0].strip() if match else ""
    return "" if statement.upper().split()[:1] in (["COM"], ["ECHO"]) else statement


def subsystem_buses(con: Path, name: str, finder: Finder) -> Flags:
    """Look in the .sub of the same name as the list, or else in the folder's only one."""
    files = [path for path in con.parent.iterdir() if path.suffix.lower() == ".sub"]
    files = [path for path in files if path.stem.lower() == con.stem.lower()] or files
    if len(files) != 1:
        raise CascadeError(
            f"The subsystem {quoted(name)} needs a subsystem file. Put it beside the list, as {con.stem}.sub."
        )
    lines = decode(read_bytes(files[0]), files[0].name).split("\n")
    words = (
        (f"{files[0].name}:{number}", word)
        for number, line in enumerate(lines, 1)
        for word in re.findall(VALUE, statement_of(line).replace(",", " "))
    )
    names = []
    for _, word in words:
        if word.upper() in ("SUBSYSTEM", "SYSTEM"):
            place, title = next(words, ("", ""))
            names.append(unquoted(title))
            if folded(names[-1]) == folded(name):
                return _group(words, finder, place, is_join=False)
    raise CascadeError(
        f"{files[0].name} has no subsystem {quoted(name)}. It has {listed(map(quoted, names)) or 'none'}."
    )


def selected_buses(kind: str, values: list[str], finder: Finder) -> Flags:
    """Flag the buses with a BUS, AREA, ZONE or KV of this one value, or between these two."""
    buses = finder.grid.buses
    if kind == "BUS" and len(values) == 1:
        return np.arange(len(buses)) == finder.bus(values[0])
    low, high = as_number(values[0]), as_number(values[-1])
    if not low <= high:
        raise CascadeError(f"{kind} {quoted(' '.join(values))} is no number, or no rising range. Correct it.")
    columns = {"BUS": buses.bus_id, "AREA": buses.area, "ZONE": buses.zone, "KV": buses.base_kv}
    numbers = np.array([as_number(str(value)) for value in columns[kind].tolist()])
    return (numbers >= low - 1e-3) & (numbers <= high + 1e-3)


def _group(words: Iterator[tuple[str, str]], finder: Finder, start: str, *, is_join: bool) -> Flags:
    """Read up to END. A JOIN takes the buses that meet each of its kinds of selector; a subsystem, any of them."""
    nothing = np.zeros(len(finder.grid.buses), bool)
    by_kind: dict[str, Flags] = {}
    skipped, is_skip = nothing, False
    for position, (place, word) in enumerate(words):
        key = word.upper()
        if key == "END":
            break
        if key == "JOIN" and not is_join:
            by_kind[key] = by_kind.get(key, nothing) | _group(words, finder, place, is_join=True)
        elif key in _SELECTORS:
            values = [unquoted(next(words, ("", ""))[1]) for _ in range(2 if key in _RANGES else 1)]
            kind = _RANGES.get(key, key)
            try:
                chosen = selected_buses(kind, values, finder)
            except CascadeError as error:
                raise CascadeError(f"{place}: {error}") from error
            if is_skip:
                skipped = skipped | chosen
            else:
                by_kind[kind] = by_kind.get(kind, nothing) | chosen
        elif key != "SKIP" and not (is_join and position == 0 and key not in ("OWNER", "OWNERS")):  # a JOIN's name
            raise CascadeError(f"{place}: {quoted(word)} is not supported. Select buses by {listed(_SELECTORS)}.")
        is_skip = key == "SKIP"
    else:
        raise CascadeError(f"{start}: the group has no END. Check that the file is whole.")
    if is_join:
        return np.all(list(by_kind.values()) or [nothing], axis=0) & ~skipped
    if "KV" in by_kind and len(by_kind) > 1:
        notices.warning(f"{start}: the voltages are taken to narrow the subsystem. Use JOIN to say what is meant.")
        skipped = skipped | ~by_kind.pop("KV")
    return np.any([nothing, *by_kind.values()], axis=0) & ~skipped
