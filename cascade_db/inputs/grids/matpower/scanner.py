"""A cursor over MATLAB text that knows its comments, continuations and line numbers."""

import re
from typing import NoReturn

from cascade_db.errors import CascadeError
from cascade_db.wording import quoted

_BLANK = re.compile(r"(?:[ \t\f\xa0]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_SEPARATORS = re.compile(r"(?:[ \t\f\xa0\n;]++|\.\.\.[^\n]*+|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)

UNSUPPORTED_REMEDY = (
    "A case file is read as data, never run. Run it in MATLAB or Octave, and write the result with savecase."
)


class Scanner:
    def __init__(self, text: str, name: str) -> None:
        self.text = _without_block_comments(text)
        self.name = name
        self.position = 0
        self._counted_to, self._line = 0, 1

    @property
    def line(self) -> int:
        self._line += self.text.count("\n", self._counted_to, self.position)
        self._counted_to = self.position
        return self._line

    def skip_blanks(self) -> bool:
        """Pass spaces, comments and continuations, but no line end. Say whether there were any."""
        start = self.position
        self.take(_BLANK)
        return self.position > start

    def skip_separators(self) -> None:
        """Pass all that may stand between two rows or statements."""
        self.take(_SEPARATORS)

    def peek(self, count: int = 1) -> str:
        return self.text[self.position : self.position + count]

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def take(self, pattern: re.Pattern[str]) -> str:
        """Pass the pattern and return its text, or "" if it is not next."""
        match = self.sees(pattern)
        if not match:
            return ""
        self.position = match.end()
        return match[0]

    def accept(self, symbol: str) -> bool:
        self.skip_blanks()
        found = self.peek(len(symbol)) == symbol
        self.position += len(symbol) * found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.refuse_statement()

    def fail(self, fault: str, remedy: str = "Correct that line.") -> NoReturn:
        raise CascadeError(f"{self.name}:{self.line}: {fault}.\n{remedy}")

    def refuse_statement(self) -> NoReturn:
        start = self.text.rfind("\n", 0, self.position) + 1
        line = self.text[start : start + 200].partition("\n")[0].strip()
        if self.position >= len(self.text):
            self.fail(f"the file ends within {quoted(line)}", "It was cut short. Copy or save it again.")
        self.fail(f"{quoted(line, 100)} is not a statement that cascadedb reads", UNSUPPORTED_REMEDY)


def _without_block_comments(text: str) -> str:
    """Empty the lines from each %{ to its %}, which may nest."""
    if "{" not in text or ("%{" not in text and "#{" not in text):  # one character is far quicker to look for
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    return "".join(kept) + ("" if depth else text[start:])
