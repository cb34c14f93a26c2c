"""Split a PSS/E RAW file into the tables that RAWX has.

Sections come in a fixed order, and each ends with a record of 0. Comments count only where those before and
after a section agree that it is another one, as in files whose writer left a section out.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.psse.fields import REVISIONS, field_order, section_named, section_order
from cascade_db.inputs.grids.psse.lines import Line, Lines, unquoted
from cascade_db.inputs.grids.records import Record, as_number

Tables = defaultdict[str, list[Record]]

_STATED_REVISION = re.compile(r"(?:PSS\S{0,5}E|RAWD?|VER(?:SION)?|REV(?:ISION)?)[-\s.:V]{0,3}([23]\d)(?!\d)", re.I)
_SAVE_AGAIN = f"Save it from PSS/E as a revision from {REVISIONS[0]} to {REVISIONS[-1]}."


def raw_tables(text: str, origin: str, notes: list[str]) -> Tables:
    return _Reader(text, origin, notes).read()


class _Reader:
    def __init__(self, text: str, origin: str, notes: list[str]) -> None:
        self._lines = Lines(text, origin)
        self._origin = origin
        self._notes = notes
        self._tables: Tables = defaultdict(list)
        self._closing_comment = ""
        self._fields = field_order(REVISIONS[-1])
        header = self._lines.take()
        self._lines.skip_titles()
        self._revision = self._find_revision(header, self._add("caseid", header))
        self._fields = field_order(self._revision)

    def read(self) -> Tables:
        lines, order = self._lines, section_order(self._revision)
        comment = ""
        if (first := lines.peek()) and (first.ends_section or first.fields[0][:1].isalpha()) and not first.ends_file:
            for _ in self._until_zero():  # the solver's settings
                pass
        while (line := lines.peek()) and not line.ends_file:
            if not order:
                if not lines.take().ends_section:
                    lines.fail(line.number, "data follows the last section", "Check the revision in the first line.")
                continue
            section = self._next_section(order, comment, line)
            for record_line in self._until_zero():
                self._read_record(section, record_line)
            comment = self._closing_comment
            if not line.ends_section and section_named(comment, "END") not in (None, section):
                self._notes.append(
                    Caution(
                        f"The records from line {line.number} were read as {section.upper()} data, by their place in "
                        f"revision {self._revision}, though the comment after them names another section."
                    )
                )
        if line is None and "transformer" in order:
            lines.fail(
                lines.count, "the file ends before its transformer data does", "Check that it was saved in full."
            )
        if line is None and "facts" in order:
            self._notes.append(Caution(f"The file ends with no Q before its {order[0].upper()} data. Is it whole?"))
        return self._tables

    def _find_revision(self, header: Line, case: Record) -> int:
        """Up to revision 30, the number stands only in a comment, and bus records hold the shunts."""
        revision = case.whole("rev", 0)
        if not revision:
            stated = _STATED_REVISION.search(header.comment)
            revision = int(stated[1]) if stated else 0
            bus = self._lines.peek()
            if bus and bus.is_number(1) and not revision:
                case.fail("the file states no revision, and its buses are laid out as before revision 29", _SAVE_AGAIN)
            has_shunts = bus is not None and (len(bus.fields) == 11 or "." in "".join(bus.fields[4:6]))
            if not revision or (revision in (29, 30) and bus and not has_shunts and len(bus.fields) in (9, 13)):
                revision = 30 if has_shunts else 33
                self._notes.append(f"The first line has no revision field. Its buses are laid out as in {revision}.")
        if revision not in REVISIONS:
            case.fail(f"revision {revision} is not read", _SAVE_AGAIN)
        return revision

    def _next_section(self, order: list[str], comment: str, first: Line) -> str:
        """Take the next section out of the order, with any that the file leaves out before it."""
        named = section_named(comment, "BEGIN")
        if order[0] == "loadtype" and first.is_number(0) and first.is_number(2):
            named = "sub"  # early files of revision 36 lack the sections between
        elif named in (None, order[0]) or section_named(self._lines.next_closing_comment(), "END") != named:
            named = order[0]
        elif not first.ends_section and named != "sub":
            self._notes.append(
                f"The records from line {first.number} were read as {str(named).upper()} data, as their comments "
                f"say, though revision {self._revision} has {order[0].upper()} data there."
            )
        if named in order:
            del order[: order.index(named) + 1]
        return str(named)

    def _until_zero(self) -> Iterator[Line]:
        """Yield the first line of each record. A Q ends the section too, and is left to end the file."""
        self._closing_comment = ""
        while not ((line := self._lines.peek()) and line.ends_file):
            line = self._lines.take()
            if line.ends_section:
                if any(line.is_number(at) and as_number(line.fields[at]) for at in range(len(line.fields))):
                    self._lines.fail(line.number, "a record begins with 0, which ends a section", "Correct its number.")
                self._closing_comment = line.comment
                return
            yield line

    def _read_record(self, section: str, line: Line) -> None:
        of_many_lines: dict[str, Callable[[Line], None]] = {
            "transformer": self._transformer,
            "twotermdc": self._two_terminal,
            "vscdc": self._vsc,
            "impcor": self._correction,
            "ntermdc": self._multi_terminal,
            "gne": self._gne,
            "sub": self._substation,
        }
        if section in of_many_lines:
            of_many_lines[section](line)
        elif section == "sysswd" and line.is_quoted(4):
            self._add(section, line, "sysswd with rating set")
        elif section == "swshunt" and self._revision < 32 and line.is_quoted(5):
            self._add(section, line, "swshunt with no share")
        elif section == "acline" and self._revision >= 34 and line.is_number(6):
            self._lines.fail(line.number, "a number stands in place of the branch's name", "Check the revision.")
        else:
            record = self._add(section, line)
            if section == "acline" and record.text("met", "1") not in ("1", "2"):
                record.values.pop("bp", None)  # the line has no bypass flag: these are its metered end and length

    def _add(self, table: str, line: Line, kind: str = "", **values: str) -> Record:
        record = Record(self._origin, f"line {line.number}", values)
        self._fill(record, line, kind or table)
        self._tables[table].append(record)
        return record

    def _fill(self, record: Record, line: Line, kind: str, number: int = 0) -> None:
        names = self._fields.get(kind, [])
        if number:
            names = [name.replace("#", str(number)) for name in names]
        record.values.update(zip(names, map(unquoted, line.fields), strict=False))

    def _transformer(self, line: Line) -> None:
        record = self._add("transformer", line)
        self._fill(record, self._lines.take(), "impedances")
        for winding in (1, 2, 3) if record.whole("kbus", 0) else (1, 2):
            line = self._lines.take()
            if line.fields == ["0"] or line.is_quoted(3):
                record.fail(f"the transformer has no line for winding {winding}", "Add it.")
            self._fill(record, line, "winding", winding)

    def _two_terminal(self, line: Line) -> None:
        record = self._add("twotermdc", line)
        for end in ("rectifier", "inverter"):
            self._fill(record, self._lines.take(), end)

    def _vsc(self, line: Line) -> None:
        record = self._add("vscdc", line)
        for end in (1, 2):
            self._fill(record, self._lines.take(), "converter", end)

    def _correction(self, line: Line) -> None:
        """From revision 34 a factor is complex, and a table may go on over further lines."""
        table, *values = line.fields
        width = 3 if self._revision >= 34 else 2
        if self._revision == 34:  # some writers keep to real factors, where the third value is the next tap
            numbers = [abs(as_number(value)) for value in values]
            if len(values) % 3 or any(b > a / 2 for a, b in zip(numbers[1::3], numbers[2::3], strict=True)):
                width = 2
        while width == 3 and (more := self._lines.peek()) and len(more.fields) % 3 == 0:
            values += self._lines.take().fields
        for start in range(0, len(values), width):
            point = dict(zip(("tap", "refact", "imfact"), values[start : start + width], strict=False))
            self._add("impcor", line, itable=table, **point)

    def _multi_terminal(self, line: Line) -> None:
        record = self._add("ntermdc", line)
        for _ in range(record.whole("nconv")):
            self._add("ntermdcconv", self._lines.take(), name=record.text("name"))
        for _ in range(record.whole("ndcbs") + record.whole("ndcln")):
            self._lines.take()

    def _gne(self, line: Line) -> None:
        """The first line counts the real, integer and text values, which follow the status at ten to a line."""
        record = self._add("gne", line)
        record.values.update(zip(("name", "model", "nterm"), map(unquoted, line.fields), strict=False))
        counts = ("nreal", "nintg", "nchar")
        record.values.update(zip(counts, line.fields[3 + record.whole("nterm", 1) :], strict=False))
        record.values["stat"] = self._lines.take().fields[0]
        for _ in range(sum(math.ceil(record.whole(count, 0) / 10) for count in counts)):
            self._lines.take()

    def _substation(self, line: Line) -> None:
        number = self._add("sub", line).text("isub")
        for table in ("subnode", "subswd"):
            for member in self._until_zero():
                self._add(table, member, isub=number)
        for member in self._until_zero():
            letter = unquoted("".join(member.fields[2:3])).upper()
            kind = {"B": "subterm of two", "2": "subterm of two", "3": "subterm of three"}.get(letter, "subterm")
            self._add("subterm", member, kind, isub=number)
