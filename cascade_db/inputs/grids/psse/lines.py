"""The lines of a RAW file, split into fields."""

import re
from dataclasses import dataclass
from typing import NoReturn

from cascade_db.errors import CascadeError
from cascade_db.inputs.grids.records import as_number

MAX_LINE = 10_000
_FIELD = re.compile(r"""\s*+(?:('.*?'(?![^\s,/])|".*?"(?![^\s,/])|[^\s,/'"][^\s,/]*+)\s*+,?|,|(.+))""")
"""A value with its separator, an empty field, or else the rest: a comment or a quote that is never closed."""


@dataclass(frozen=True)
class Line:
    number: int
    fields: list[str]
    """With their quotes."""
    comment: str

    @property
    def ends_section(self) -> bool:
        return self.fields[0] == "0"

    @property
    def ends_file(self) -> bool:
        return self.fields[0] in ("Q", "q")

    def is_number(self, position: int) -> bool:
        return position < len(self.fields) and (value := as_number(self.fields[position])) == value

    def is_quoted(self, position: int) -> bool:
        return position < len(self.fields) and self.fields[position].startswith(("'", '"'))


def unquoted(field: str) -> str:
    return field[1:-1].strip() if field.startswith(("'", '"')) else field


class Lines:
    """Gives the lines that hold data, in turn."""

    def __init__(self, text: str, origin: str) -> None:
        self._texts = text.split("\n")
        self.count = len(self._texts)
        self._origin = origin
        self._position = 0
        self._next: Line | None = None

    def peek(self) -> Line | None:
        while self._next is None and self._position < len(self._texts):
            self._position += 1
            text = self._texts[self._position - 1].strip()
            if text and not text.startswith(("@!", "/")):
                self._next = self._split(text)
        return self._next

    def take(self) -> Line:
        line, self._next = self.peek(), None
        if line is None:
            self.fail(self.count, "the file ends inside a section", "Check that it was saved in full.")
        return line

    def skip_titles(self) -> None:
        """Pass the two lines of free text, which may be blank."""
        for _ in range(2):
            while self._position < len(self._texts) and self._texts[self._position].startswith("@!"):
                self._position += 1
            self._position += 1

    def next_closing_comment(self) -> str:
        """Return the comment of the next line that holds only a 0 and a comment."""
        for position in range(self._position - (self._next is not None), len(self._texts)):
            first, _, comment = self._texts[position].partition("/")
            if first.strip() == "0":
                return comment
        return ""

    def fail(self, number: int, fault: str, remedy: str) -> NoReturn:
        raise CascadeError(f"{self._origin}, line {number}: {fault}.\n{remedy}")

    def _split(self, text: str) -> Line:
        if len(text) > MAX_LINE:
            self.fail(self._position, f"it has over {MAX_LINE:,} characters", "Check that this is a RAW file.")
        found = _FIELD.findall(text)
        rest = found.pop()[1] if found[-1][1] else ""
        if rest and not rest.startswith("/"):
            self.fail(self._position, "a quote is never closed", "Close it.")
        return Line(self._position, [value for value, _ in found], rest)
