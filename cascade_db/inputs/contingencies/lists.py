"""Contingencies from a plain list, a table, a PSS/E .con file or a MATPOWER change table."""

import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import BranchName, Finder
from cascade_db.grid.substations import Substations, substations
from cascade_db.inputs.contingencies.con import is_con, read_con
from cascade_db.inputs.contingencies.contab import read_contab
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.rows import PREFIXES, Entry, entries
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import MOST_FAULTS
from cascade_db.inputs.tables.sheets import TableSource

SetSource = TableSource | Iterable[Sequence[BranchName]]


def read_contingencies(source: SetSource, grid: Grid) -> list[Contingency]:
    found = _of_program(Path(source), grid) if isinstance(source, str | os.PathLike) else None
    if found is None:
        found = _of_list(source, grid)
    if not found:
        raise CascadeError("The list holds no outages. Give one set on each line, such as: 23 169")
    return found


def parse_contingency(words: Sequence[str], grid: Grid, finder: Finder, name: str = "", place: str = "") -> Contingency:
    """Read branches, and "bus", "gen" or "substation" before one of those. "then" begins a second stage."""
    if not words:
        raise CascadeError("It names no outage.")
    first = Contingency(name or " ".join(words), place)
    stage, rest = first, iter(words)
    for word in rest:
        kind = PREFIXES.get(word.casefold())
        if word.casefold() == "then":
            if stage is not first or _is_empty(first):
                raise CascadeError("`then` must stand once, between a first outage and a second.")
            stage = first.then = Contingency(first.name, place)
        elif kind == "substation":
            stations = _substations(finder)
            stage.buses += stations.buses(stations.find(next(rest, ""), grid))
        elif kind == "bus":
            stage.add_bus(finder.bus(next(rest, "")), grid)
        elif kind == "gen":
            stage.units.append(finder.named_unit(next(rest, "")))
        else:
            stage.branches.append(finder.branch(word))
    if _is_empty(stage):
        raise CascadeError("No outage follows `then`.")
    return first


def _is_empty(stage: Contingency) -> bool:
    return not (stage.branches or stage.units or stage.buses)


@lru_cache(maxsize=1)
def _substations(finder: Finder) -> Substations:
    return substations(finder.grid)


def _of_program(path: Path, grid: Grid) -> list[Contingency] | None:
    """Read a file in another program's language, or return None if it is not one."""
    suffix = path.suffix.lower()
    if suffix not in (".con", ".m") and not path.is_file():
        return None
    data = read_bytes(path)
    if suffix == ".m":
        return read_contab(decode(data, path.name), path.name, grid)
    if suffix == ".con" or is_con(data[:10_000].replace(b"\0", b"").decode("ascii", "ignore")):
        return read_con(decode(data, path.name), path, grid)
    return None


def _of_list(source: SetSource, grid: Grid) -> list[Contingency]:
    finder, problems, found = Finder(grid), Problems(), []
    sets: Iterable[Entry]
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        sets = entries(source, finder)  # type: ignore[arg-type]
    else:
        sets = ((f"set {number}", "", list(map(str, names))) for number, names in enumerate(source, 1))
    for place, name, words in sets:
        try:
            found.append(parse_contingency(words, grid, finder, name, place))
        except CascadeError as error:
            problems.add(place, str(error).rstrip("."), "List one set of outages on each line.")
            if len(problems) >= MOST_FAULTS:
                break
    problems.raise_any()
    return found
