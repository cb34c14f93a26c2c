"""The options that a budget can buy, from a user's table."""

from dataclasses import dataclass

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.names import Finder
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables import keys
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.wording import quoted

MOST_OPTIONS = 5000
LARGEST_FACTOR = 1e6
ACTIONS = {
    "harden": ("harden", "hardening", "scaleoutagerate"),
    "uprate": ("uprate", "uprating", "upgrade", "limit", "raiselimit", "higherlimit", "scalelimit", "reconductor"),
    "parallel": ("parallel", "addparallel", "parallelcircuit", "newcircuit", "addcircuit", "newparallelcircuit"),
}
_COST = ("cost", "price", "capex", "costusd", "costeur")


@dataclass(frozen=True)
class OptionRow:
    action: str
    """A key of `ACTIONS`."""
    index: int
    factor: float
    cost: float


def read_options(source: TableSource, case: Case) -> tuple[list[OptionRow], list[str]]:
    """Return the options, and notes."""
    table = read_table(source, _fits, "action, branch or element, factor and cost")
    if len(table) > MOST_OPTIONS:
        raise CascadeError(f"{table.name} has {len(table):,} options, and the limit is {MOST_OPTIONS:,}. List fewer.")
    problems, factor_column = Problems(), table.find(["factor"])
    costs, *factors = table.numbers([c for c in (table.find(_COST), factor_column) if c is not None], problems)
    given = factors[0] if factors else np.full(len(table), np.nan)
    problems.raise_any()
    action_of = {word: action for action, words in ACTIONS.items() for word in words}
    elements, branches, options = ElementFinder(case.grid, case.elements), Finder(case.grid), list[OptionRow]()
    columns = [
        _texts(table, names) for names in (["action"], keys.BRANCH, ["element"], keys.FROM, keys.TO, keys.CIRCUIT)
    ]
    can_fail = case.can_fail
    for row, (word, branch, element, start, end, circuit) in enumerate(zip(*columns, strict=True)):
        try:
            if (action := action_of.get(header_key(word))) is None:
                raise CascadeError(f"The action {quoted(word)} is not harden, uprate or parallel.")
            if branch or element:
                index = branches.branch(branch) if branch else elements.index(element)
            else:
                index = branches.between(start, end, circuit or None)
            option = OptionRow(action, index, float(given[row]), float(costs[row]))
            _check(option, case, bool(can_fail[index]))
            options.append(option)
        except CascadeError as error:
            problems.add(table.place(row), str(error).rstrip("."), "Correct or remove each such row.")
            if len(problems) >= keys.MOST_FAULTS:
                break
    problems.raise_any()
    notes = table.unused_notes()
    if any(one.action == "parallel" and one.factor > 1 for one in options):
        notes.append(f"In {table.name}, parallel adds one circuit like the branch, whatever its factor.")
    return options, notes


def _fits(titles: set[str]) -> bool:
    names_one = titles & {*keys.BRANCH, "element"} or (titles & set(keys.FROM) and titles & set(keys.TO))
    return bool("action" in titles and titles & set(_COST) and names_one)


def _texts(table: Table, names: tuple[str, ...] | list[str]) -> list[str]:
    return [""] * len(table) if (column := table.find(names)) is None else table.texts(column)


def _check(option: OptionRow, case: Case, is_in_service: bool) -> None:
    name = case.element_name(option.index)
    if not option.cost >= 0:
        raise CascadeError("It needs a cost of 0 or more.")
    if not is_in_service:
        raise CascadeError(f"Changing {name} does nothing, as it is out of service.")
    if option.action != "harden" and option.index >= len(case.limit_mw):
        raise CascadeError(f"Only a branch has a limit or a parallel circuit, and {name} is not one.")
    if option.action != "parallel" and not 1 < option.factor <= LARGEST_FACTOR:
        raise CascadeError("Its factor must be above 1: it divides an outage rate, or multiplies a limit.")
    if option.action == "uprate" and np.isinf(case.limit_mw[option.index]):
        raise CascadeError(f"There is no limit to raise on {name}.")
