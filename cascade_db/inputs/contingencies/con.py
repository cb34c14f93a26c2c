"""PSS/E contingency description files. A statement that is not supported is refused by line."""

import re
from pathlib import Path

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.contingencies.automatic import AUTOMATIC, MOST_CONTINGENCIES, expanded
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.statements import CIRCUIT, SUPPORTED, VALUE, Statements, spaced, unquoted
from cascade_db.inputs.contingencies.subsystems import statement_of
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import MOST_FAULTS
from cascade_db.notices import notices
from cascade_db.wording import counted, quoted

MAX_LINE = 10_000
_START = re.compile(r"""\s*+CONTINGENCY\s++('[^']*+'|"[^"]*+"|\S++(?:\s++[^\s/!#]\S*+)*+)""", re.IGNORECASE)
"""A label may hold the marks that begin a comment elsewhere."""
_ACTION = spaced(r"(?:OPEN|TRIP|DISCONNECT|REMOVE|BLOCK|SET|CHANGE|INCREASE|DECREASE|RAISE|REDUCE|MOVE) \S")
_SKIPPED = spaced(rf"(?:FROM )?(?:BUS )?{VALUE} TO (?:BUS )?{VALUE}{CIRCUIT}")


def is_con(text: str) -> bool:
    """Whether the text opens as a .con file does, whatever its name."""
    statements = [statement for line in text[:MAX_LINE].split("\n") if (statement := statement_of(line))]
    return any(_opens(statements, position) for position in range(len(statements)))


def read_con(text: str, path: Path, grid: Grid) -> list[Contingency]:
    return _Reader(path, grid).read(text)


def _opens(statements: list[str], position: int) -> bool:
    first, following = statements[position], "".join(statements[position + 1 : position + 2])
    return bool(AUTOMATIC.fullmatch(first) or (first.upper().startswith("CONTINGENCY") and _ACTION.match(following)))


class _Reader:
    def __init__(self, path: Path, grid: Grid) -> None:
        self._path = path
        self._statements = Statements(grid)
        self._problems = Problems()
        self._found: list[Contingency] = []
        self._current: Contingency | None = None
        self._skipped: set[int] = set()
        self._skip_place = ""
        self._has_ended = False

    def read(self, text: str) -> list[Contingency]:
        """What follows the final END is notes, unless it is more contingencies, as when files are joined."""
        lines = []
        for number, line in enumerate(text.split("\n"), 1):
            if len(line) > MAX_LINE:
                raise CascadeError(
                    f"{self._path.name}:{number} is past the limit of {MAX_LINE:,} characters. Split it."
                )
            if statement := statement_of(line):
                lines.append((f"{self._path.name}:{number}", line if _START.match(line) else statement))
        statements = [statement.strip() for _, statement in lines]
        for position, (place, statement) in enumerate(lines):
            if self._has_ended and _opens(statements, position):
                notices.warning(f"{place}: contingencies follow the END at which PSS/E would stop. They are read too.")
                self._has_ended = False
            try:
                if not self._has_ended and not self._take(statement, place):
                    self._problems.add(place, f"the statement {quoted(statement)} is not supported here", SUPPORTED)
                elif self._has_ended and _ACTION.match(statement) and " BUS " in statement.upper():
                    self._problems.add(place, "an outage stands after the final END", "Remove the END before it.")
            except CascadeError as error:
                self._problems.add(place, str(error).rstrip("."), "Correct each element that the case lacks.")
            if len(self._problems) >= MOST_FAULTS:
                self._problems.raise_any()
        if unclosed := (self._current.place if self._current else self._skip_place):
            self._problems.add(unclosed, "the block has no END", "Check that the file is whole.")
        self._problems.raise_any()
        if count := self._statements.shunt_count:
            notices.warning(f"{self._path.name}: {counted(count, 'shunt outage')} left out, which only AC flows feel.")
        return self._found

    def _take(self, statement: str, place: str) -> bool:
        """Return whether the statement is supported where it stands."""
        keyword = statement.upper()
        if keyword == "END":
            self._has_ended = self._current is None and not self._skip_place
            self._current = None
            self._skip_place = ""
        elif self._current is not None:
            return self._statements.apply(statement, self._current)
        elif self._skip_place:
            if branch := _SKIPPED.fullmatch(statement):
                self._skipped.update(self._statements.branches(*map(unquoted, branch.groups(""))))
            return branch is not None
        elif start := _START.match(statement):
            self._current = Contingency(unquoted(start[1]), place)
            self._found.append(self._current)
            return not _ACTION.search(statement_of(statement[start.end() :]))
        elif automatic := AUTOMATIC.fullmatch(statement):
            if len(self._found) > MOST_CONTINGENCIES:
                raise CascadeError(f"The list is past the limit of {MOST_CONTINGENCIES:,} contingencies.")
            self._found += expanded(automatic, self._path, place, self._statements.finder, self._skipped)
        elif keyword == "SKIP":
            self._skip_place = place
        else:
            return keyword in ("BUSNAMES", "BUSNUMBERS")
        return True
