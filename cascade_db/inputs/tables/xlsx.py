"""The cells of an .xlsx workbook (ECMA-376, SpreadsheetML).

Calamine, which reads the other kinds, does not tell which cells show percentages, reads a failed formula as empty, and
fills the whole rectangle out to the farthest cell.
"""

import io
import math
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache
from xml.etree.ElementTree import Element, iterparse

from cascade_db.errors import CascadeError
from cascade_db.inputs.tables.cells import Cell, Percent, Row
from cascade_db.inputs.xml import check_xml, parse_xml

WORKBOOK = "xl/workbook.xml"
_BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)), "yyyy"),
    46: "[h]:mm:ss",
}
"""Stand-ins for the number formats that a workbook need not define."""
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')


class Workbook:
    def __init__(self, files: Mapping[str, bytes], name: str) -> None:
        self._files = files
        self._name = name
        book = self._part(WORKBOOK)
        paths = {}
        self._strings: list[str] = []
        self._formats: list[str] = []
        for link in self._part("xl/_rels/workbook.xml.rels"):
            path = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
            kind = link.attrib["Type"].rpartition("/")[2]
            if kind == "worksheet":
                paths[link.attrib["Id"]] = path
            elif kind == "sharedStrings" and path in files:
                self._strings = [_text(item) for item in self._part(path).iter("si")]
            elif kind == "styles" and path in files:
                self._formats = _formats(self._part(path))
        self.sheets = {
            sheet.attrib["name"]: paths[value]
            for sheet in book.iter("sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in paths
        }
        is_1904 = any(part.get("date1904") in ("1", "true") for part in book.iter("workbookPr"))
        self._epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)

    def rows(self, title: str, most_cells: int) -> list[Row]:
        """Return the rows that hold anything. Cells that are merged down a column each get the value."""
        rows: dict[int, dict[int, Cell]] = defaultdict(dict)
        number = 0
        room = most_cells
        for tag, element in self._elements(self.sheets[title]):
            if tag == "row":
                number = int(element.get("r", number + 1))
                if cells := dict(self._cells(element)):
                    rows[number] = cells
                    room -= max(cells) + 1
                element.clear()
            elif tag == "mergeCell":
                (top, left), (bottom, _) = map(_position, (element.attrib["ref"].split(":") * 2)[:2])
                if left in rows.get(top, ()):
                    below = range(top + 1, min(bottom, number) + 1)
                    room -= len(below) * (left + 1)
                    for row in filter(rows.__contains__, below if room >= 0 else ()):
                        rows[row][left] = rows[top][left]
            if room < 0:
                raise CascadeError(f"{self._name} is past the limit of {most_cells:,} cells. Save a smaller table.")
        return [(row, [cells.get(at, "") for at in range(max(cells) + 1)]) for row, cells in sorted(rows.items())]

    def _part(self, path: str) -> Element:
        return parse_xml(self._files[path], f"{self._name}, {path}")

    def _elements(self, path: str) -> Iterator[tuple[str, Element]]:
        check_xml(self._files[path], f"{self._name}, {path}")
        for _, element in iterparse(io.BytesIO(self._files[path])):
            element.tag = element.tag.rpartition("}")[2]
            yield element.tag, element

    def _cells(self, row: Element) -> Iterator[tuple[int, Cell]]:
        column = -1
        for cell in row.findall("c"):
            column = _column(cell.attrib["r"].rstrip("0123456789")) if "r" in cell.attrib else column + 1
            if (value := self._value(cell)) != "":
                yield column, value

    def _value(self, cell: Element) -> Cell:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text, cell.findall("is")))
        stored = (cell.findtext("v") or "").strip()
        if not stored:
            formula = cell.find("f") if kind != "str" else None
            return "" if formula is None else f"={formula.text or ''}"  # never calculated, so no number
        if kind == "s":
            return self._strings[int(stored)]
        if kind == "b":
            return str(stored == "1")
        if kind != "n" or not math.isfinite(value := float(stored)):
            return stored
        style = int(cell.get("s", 0))
        shown_as = self._formats[style] if style < len(self._formats) else "number"
        if shown_as == "number":
            return value
        if shown_as == "percent":
            return Percent(value)
        if not 0 <= value < 2_900_000:  # beyond the calendar
            return value
        span = timedelta(milliseconds=round(value * 86_400_000))
        if shown_as == "duration":
            return str(span)
        moment = self._epoch + span
        return str(moment.time() if value < 1 else moment.date() if value.is_integer() else moment)


def _formats(styles: Element) -> list[str]:
    """Say for each style whether it shows a number, a percent, a date or a duration."""
    own = {int(one.attrib["numFmtId"]): one.get("formatCode", "") for one in styles.iterfind("numFmts/numFmt")}
    codes = _BUILT_IN | own
    return [_shown_as(codes.get(int(style.get("numFmtId", 0)), "")) for style in styles.iterfind("cellXfs/xf")]


def _shown_as(code: str) -> str:
    code = _LITERALS.sub("", code[:255].lower()).partition(";")[0]
    if "%" in code:
        return "percent"
    if "[" in code:
        return "duration"
    return "date" if re.search("[ymdhs]", code) else "number"


def _text(item: Element) -> str:
    """Join a string's runs, without its phonetic hints. _x000D_ stands for the character of that code."""
    text = "".join(part.text or "" for part in (*item.findall("t"), *item.iterfind("r/t")))
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text).strip()


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("a cell has no valid address")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _position(address: str) -> tuple[int, int]:
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]), _column(letters)
