"""Contingencies from a plain list, a table or a PSS/E .con file."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import BranchName, Finder, is_whole
from cascade_db.grid.substations import substations
from cascade_db.inputs.contingencies.con import read_con
from cascade_db.inputs.contingencies.model import Contingency, find_unit
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import MOST_FAULTS
from cascade_db.inputs.tables.sheets import MAX_TABLE_MB, TableSource, read_sheets, source_name
from cascade_db.inputs.tables.table import Table, as_text, find_table, header_key
from cascade_db.wording import quoted

SetSource = TableSource | Iterable[Sequence[BranchName]]
Entry = tuple[str, str, list[str]]
"""A place, a name or "", and words: branches, or "bus" or "gen" before one of those."""

_BRANCH_COLUMN = re.compile(r"branch(\d+|id\d*|ids|es|[a-e])?|outages?")
_OTHER_NUMBER = re.compile(r"k|no|rank|index|row|number|timesfound|\w*(id|mw)|")
_NAMES = ("contingency", "name", "label", "set")
_PREFIXES = {"bus": "bus", "buses": "bus", "gen": "gen", "generator": "gen", "generators": "gen", "unit": "gen"}
_WORD = re.compile(r'"([^"]*)"|([^\s,;|\[\]"]+)')


def read_contingencies(source: SetSource, grid: Grid) -> list[Contingency]:
    if isinstance(source, str | os.PathLike) and _is_con(Path(source)):
        found = read_con(decode(read_bytes(Path(source), MAX_TABLE_MB), source), Path(source).name, grid)
    else:
        finder, problems, found = Finder(grid), Problems(), []
        for place, name, words in _entries(source):
            try:
                found.append(parse_contingency(words, grid, finder, name, place))
            except CascadeError as error:
                problems.add(place, str(error).rstrip("."), "List one set of outages on each line.")
                if len(problems) >= MOST_FAULTS:
                    break
        problems.raise_any()
    if not found:
        raise CascadeError("The list holds no outages. Give one set on each line, such as: 23 169")
    return found


def parse_contingency(words: Sequence[str], grid: Grid, finder: Finder, name: str = "", place: str = "") -> Contingency:
    contingency, rest = Contingency(name or " ".join(words), place), iter(words)
    for word in rest:
        kind = _PREFIXES.get(word.casefold())
        if word.casefold() == "then":
            contingency.then = parse_contingency(list(rest), grid, finder, contingency.name, place)
            if contingency.then.then or not (contingency.branches or contingency.units or contingency.buses):
                raise CascadeError("`then` must stand once, between a first outage and a second.")
        elif word.casefold() == "substation":
            stations = substations(grid)
            contingency.buses += stations.buses(stations.find(next(rest, ""), grid))
        elif kind == "bus":
            contingency.buses.append(finder.bus(next(rest, "")))
        elif kind == "gen":
            bus, _, unit_id = next(rest, "").partition("-")
            contingency.units.append(find_unit(grid, finder, bus, unit_id or None))
        else:
            contingency.branches.append(finder.branch(word))
    if not words:
        raise CascadeError("It names no outage.")
    return contingency


def _is_con(path: Path) -> bool:
    if path.suffix.lower() == ".con":
        return True
    opening = rb"(?im)^\s*CONTINGENCY[ \t]+[^\s,;]+[ \t\r]*\n\s*(OPEN|TRIP|DISCONNECT|REMOVE)\b"
    return path.is_file() and re.search(opening, read_bytes(path, MAX_TABLE_MB)[:10_000]) is not None


def _entries(source: SetSource) -> Iterator[Entry]:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "columns"):
        yield from ((f"set {number}", "", list(map(str, names))) for number, names in enumerate(source, 1))
        return
    table_source: TableSource = source  # type: ignore[assignment]
    table = find_table(table_source, _is_header, in_comments=False)
    yield from _of_lines(table_source) if table is None else _of_table(table)


def _is_header(keys: set[str]) -> bool:
    return any(map(_BRANCH_COLUMN.fullmatch, keys)) and not any(map(str.isdigit, keys))


def _require_no_stray_ids(table: Table) -> None:
    """A title such as "Outages, winter" can pass for a header, under which half of each set would be lost."""
    for column, key in enumerate(map(header_key, table.header)):
        is_known = key in _PREFIXES or key in _NAMES or _BRANCH_COLUMN.fullmatch(key) or _OTHER_NUMBER.fullmatch(key)
        cells = [text for text in table.texts(column) if text]
        if not is_known and cells and all(map(is_whole, cells)):
            raise CascadeError(
                f"{table.name}: the column {quoted(table.header[column])} holds whole numbers, which may be branches. "
                "Name it branch_2 if they are, or remove it. If that row is a title, begin it with #."
            )


def _words(text: str) -> list[str]:
    return [as_text(inner or bare) if "," not in inner else inner for inner, bare in _WORD.findall(text)]


def _of_table(table: Table) -> Iterator[Entry]:
    """Rows that share a name are one contingency."""
    _require_no_stray_ids(table)
    named = table.find(_NAMES)
    names = [""] * len(table) if named is None else table.texts(named)
    columns = [
        (_PREFIXES.get(key), table.texts(column))
        for column, key in enumerate(map(header_key, table.header))
        if key in _PREFIXES or _BRANCH_COLUMN.fullmatch(key)
    ]
    entries: dict[object, Entry] = {}
    for row, name in enumerate(names):
        words = entries.setdefault(name or row, (table.place(row), name, []))[2]
        for prefix, texts in columns:
            for word in _words(texts[row]):
                words += [prefix, word] if prefix else [word]
    yield from entries.values()


def _of_lines(source: TableSource) -> Iterator[Entry]:
    sheets = read_sheets(source)
    if sheets[0].separator:
        assert isinstance(source, str | os.PathLike)
        lines: Iterable[tuple[int, str]] = enumerate(decode(read_bytes(Path(source)), source).split("\n"), 1)
        lines = ((number, re.sub(r'"([\d ,;]*)"', r"\1", line)) for number, line in lines)
    else:
        lines = ((number, " ".join(map(as_text, cells))) for number, cells in sheets[0].rows)
    for number, line in lines:
        name, _, members = line.partition("#")[0].rpartition(":")
        if name or _words(members):
            yield f"{source_name(source)}:{number}", name.strip(), _words(members)
