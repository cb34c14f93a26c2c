"""The sets of outages in a table or a plain list, as words."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cascade_db.errors import CascadeError
from cascade_db.grid.names import Finder, folded, is_whole
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.tables import keys
from cascade_db.inputs.tables.cells import is_error
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.sheets import TableSource, read_sheets, source_name
from cascade_db.inputs.tables.table import Table, as_text, find_table
from cascade_db.notices import notices
from cascade_db.wording import listed, quoted

Entry = tuple[str, str, list[str]]
"""A place, a name or "", and words: branches, or a prefix before a bus, a unit or a substation."""

PREFIXES = {"bus": "bus", "buses": "bus", "substation": "substation"} | dict.fromkeys(
    ("gen", "generator", "generators", "unit"), "gen"
)
_BRANCH_COLUMN = re.compile(r"branch(\d+|id\d*|ids|es|[a-e]|no|number|name)?|outages?|members|elements")
_OTHER_COLUMN = re.compile(r"(bus|substation|gen|generator|unit|machine)(?:e?s|\d+|[a-e]|(?:ids?|no|number)\d*)?")
_OTHER_NUMBER = re.compile(r"k|no|rank|index|row|number|timesfound|\w*(id|mw)|")
_PLAIN_NAMES = ("name", "label", "set")
_NAMES = (
    *(noun + end for noun in ("contingency", "ctg") for end in ("", "name", "label", "id", "no", "number")),
    *(noun + end for noun in ("set", "event", "group") for end in ("name", "label", "id", "no", "number")),
    "outagename",
    *_PLAIN_NAMES,
    "event",
    "group",
)
_WORD = re.compile(r'"([^"]*)"|([^\s,;|\[\]"]+)')
# Before Python 3.11.5, a possessive group keeps what its last, failed round read (gh-106052). An atomic one does not.
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*+"|[^#"]++|"|(?<=\w)#(?=\w*+:))*')
_NAME = re.compile(r'(?:(?>(?:"[^"]*+"|[^":]++)*):)*')


def entries(source: TableSource, finder: Finder) -> Iterator[Entry]:
    table = find_table(source, _is_header, in_comments=False)
    return _of_lines(source) if table is None else _of_table(table, finder)


def _is_header(titles: set[str]) -> bool:
    """A line such as "bus 101" must not pass for one."""
    names_branches = any(map(_BRANCH_COLUMN.fullmatch, titles)) or bool(_corridor_titles(titles))
    names_others = any(map(_OTHER_COLUMN.fullmatch, titles)) and all(
        title in _NAMES or _OTHER_COLUMN.fullmatch(title) for title in titles - {""}
    )
    return (names_branches or (names_others and bool(titles & set(_NAMES)))) and not any(map(str.isdigit, titles))


def _corridor_titles(titles: Iterable[str]) -> list[tuple[str, str, str]]:
    """Return each group of from, to and circuit columns. Several are told apart by a number at their end."""
    known = set(titles)
    groups = []
    for suffix in sorted({"", *(title[-1] for title in known if title[-1:].isdigit())}):
        start, end, circuit = (
            next((key + suffix for key in spellings if key + suffix in known), "")
            for spellings in (keys.FROM, keys.TO, (*keys.CIRCUIT, "id"))
        )
        if start and end:
            groups.append((start, end, circuit))
    return groups


def _of_table(table: Table, finder: Finder) -> Iterator[Entry]:
    titles = [header_key(title) for title in table.header]
    corridors = _corridor_titles(titles)
    taken = {title for group in corridors for title in group} - {""}
    words = _row_words(table, {column: title for column, title in enumerate(titles) if title not in taken}, finder)
    for group in corridors:
        _add_corridors(table, group, words, finder, is_alone=len(corridors) == 1)
    sets = _sets(table, "id" in taken)
    plain = table.find(_PLAIN_NAMES)
    plain_names = [""] * len(table) if plain is None else table.texts(plain)
    _check_unread(table, titles, taken)
    for name, rows in sets:
        shown = {plain_names[row] for row in rows} - {""}
        is_id = is_whole(name) and len(shown) == 1
        yield table.place(rows[0]), shown.pop() if is_id else name, [word for row in rows for word in words[row]]


def _row_words(table: Table, titles: dict[int, str], finder: Finder) -> list[list[str]]:
    words: list[list[str]] = [[] for _ in range(len(table))]
    has_buses = any(title.startswith("bus") and _OTHER_COLUMN.fullmatch(title) for title in titles.values())
    for column, title in titles.items():
        other = _OTHER_COLUMN.fullmatch(title)
        if not other and not _BRANCH_COLUMN.fullmatch(title):
            continue
        prefix = [PREFIXES.get(other[1], "gen")] if other else []
        for row, text in enumerate(table.texts(column)):
            if prefix == ["gen"] and has_buses and title.endswith("id") and text and "-" not in text:
                raise CascadeError(
                    f"{table.place(row)}: {quoted(text)} may be a unit at this row's bus, or a second outage. "
                    "Write a unit as bus-id, such as 101-1, and keep the bus column for outages of buses."
                )
            words[row] += [word for member in _members(text, prefix, finder) for word in (*prefix, member)]
    return words


def _members(text: str, prefix: list[str], finder: Finder) -> list[str]:
    """A cell holds one name, which may have spaces in it, or else several."""
    words = split_words(text)
    if len(words) > 1 and re.search(r"[^\W\d]", text):
        if prefix == ["substation"] and not re.search('[,;|"]', text):
            return [text]
        with suppress(CascadeError):
            (finder.branch if not prefix else finder.named_unit if prefix == ["gen"] else finder.bus)(text)
            return [text]
    return words


def _add_corridors(
    table: Table, titles: tuple[str, str, str], words: list[list[str]], finder: Finder, *, is_alone: bool
) -> None:
    """Where a row also names a branch in another column, the two must agree."""
    columns = [table.find([title]) if title else None for title in titles]
    cells = [[""] * len(table) if column is None else table.texts(column) for column in columns]
    for row, (start, end, circuit) in enumerate(zip(*cells, strict=True)):
        if not (start or end or circuit):
            continue
        named = [
            word
            for before, word in zip(["", *words[row]], words[row], strict=False)
            if not {before, word} & PREFIXES.keys()
        ]
        if not (named and is_alone):
            words[row].append("-".join([start, end, circuit] if circuit else [start, end]))
            continue
        try:
            meant = [finder.between(start, end, circuit)] if circuit else finder.corridor(start, end)
            if not set(meant) & set(map(finder.branch, named)):
                raise CascadeError(
                    f"Branch {listed(named)} is not the one from {start} to {end}. Give each its own row."
                )
        except CascadeError as error:
            raise CascadeError(f"{table.place(row)}: {error}") from error


def _sets(table: Table, is_id_taken: bool) -> list[tuple[str, list[int]]]:
    """Return each set's name and rows. Rows that share a name are one set."""
    column = table.find(_NAMES)
    if column is None and not is_id_taken and (ids := table.find(["id"])) is not None:
        column = ids if len(set(table.texts(ids))) < len(table) else None
    names = [""] * len(table) if column is None else table.texts(column)
    rows = defaultdict(list)
    spellings: dict[str, str] = {}
    for row, name in enumerate(names):
        if (first := spellings.setdefault(folded(name).rstrip("."), name)) != name:
            raise CascadeError(
                f"{table.place(row)}: {quoted(name)} may be the set {quoted(first)}, or another. "
                "Spell the two names alike, or make them differ more."
            )
        if row and names[row - 1] and not name:
            raise CascadeError(
                f"{table.place(row)}: the row has no name, so it may belong to {quoted(names[row - 1])} or stand "
                "alone. Give every row a name."
            )
        rows[name or row].append(row)
    return [(names[of_set[0]], of_set) for of_set in rows.values()]


def _check_unread(table: Table, titles: list[str], taken: set[str]) -> None:
    """A title such as "Outages, winter" can pass for a header, under which half of each set would be lost."""
    for note in table.unused_notes():
        notices.info(note)
    for column, title in enumerate(titles):
        patterns = (_BRANCH_COLUMN, _OTHER_COLUMN, _OTHER_NUMBER)
        is_known = title in taken or title in _NAMES or any(pattern.fullmatch(title) for pattern in patterns)
        cells = [text for text in table.texts(column) if text]
        if not is_known and cells and all(re.fullmatch(r"\d+(-\d+(-\w{1,2})?)?", cell) for cell in cells):
            raise CascadeError(
                f"{table.name}: the column {quoted(table.header[column])} holds whole numbers, which may be branches. "
                "Name it branch_2 if they are, or remove it. If that row is a title, begin it with #."
            )


def split_words(text: str) -> list[str]:
    return [
        as_text(inner or bare) if "," not in inner else inner for inner, bare in _WORD.findall(text) if inner or bare
    ]


def _of_lines(source: TableSource) -> Iterator[Entry]:
    for number, line in _lines(source):
        kept = _opening(_BEFORE_COMMENT, line)
        if (lost := split_words(line[len(kept) :])) and (is_error(lost[0]) or lost[0] == "#N/A"):
            raise CascadeError(f"{source_name(source)}:{number}: a cell holds the error {lost[0]}. Correct it.")
        line = "" if re.fullmatch(r'\s*"?sep=."?\s*', kept) else kept  # Excel's hint of the separator
        name = _opening(_NAME, line)
        if (words := split_words(line[len(name) :])) or name:
            yield f"{source_name(source)}:{number}", name[:-1].strip().strip('"'), words


def _opening(pattern: re.Pattern[str], line: str) -> str:
    match = pattern.match(line)
    return match[0] if match else ""


def _lines(source: TableSource) -> Iterator[tuple[int, str]]:
    sheets = read_sheets(source)
    if sheets[0].separator:
        assert isinstance(source, str | os.PathLike)
        for number, line in enumerate(decode(read_bytes(Path(source)), source).split("\n"), 1):
            yield number, re.sub(r'"([\d ,;]*+|#[^"]*+|[^":]*+:[\d ,;-]*+)"', r"\1", line)  # as a spreadsheet quotes
        return
    filled = {sheet.name: rows for sheet in sheets if (rows := [row for row in sheet.rows if any(row[1])])}
    if len(filled) > 1:
        raise CascadeError(f"Several sheets could be meant: {listed(filled)}. Give one of these names.")
    for rows in filled.values():
        yield from ((number, " ".join(map(as_text, cells))) for number, cells in rows)
