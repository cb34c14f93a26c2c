"""The options that a budget can buy, from a user's table."""

import re
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action
from cascade_db.grid.additions import new_line, new_unit
from cascade_db.grid.case import Case
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.names import Finder
from cascade_db.grid.options import KINDS, LIFE_YEARS, Option
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables import keys
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.wording import listed, quoted

MOST_OPTIONS, MOST_NEW = 5000, 200
"""In all, and of new lines and units, each of which is an element of every draw."""
LARGEST_FACTOR, LARGEST_MW, LONGEST_LIFE = 1e6, 1e6, 1000
_OTHER_WORDS = {
    "harden": ("hardening",),
    "speed_repair": ("fasterrepair", "repair", "spare"),
    "uprate": ("uprating", "upgrade", "limit", "raiselimit", "higherlimit", "reconductor"),
    "parallel": ("parallelcircuit", "newcircuit", "addcircuit", "newparallelcircuit"),
    "build": ("newline", "buildline", "addline"),
    "add_unit": ("newunit", "addgenerator", "newgenerator"),
}
_WORDS = {header_key(one): word for word, others in _OTHER_WORDS.items() for one in (word, KINDS[word], *others)}
_TEXTS = {
    "action": ("action",),
    "branch": keys.BRANCH,
    "element": ("element", "label"),
    "from": keys.FROM,
    "to": keys.TO,
    "circuit": keys.CIRCUIT,
    "bus": ("bus", "busid", "busnumber"),
    "like": ("like",),
}
_NUMBERS = {
    "factor": ("factor",),
    "reactance_pu": ("reactancepu", "xpu"),
    "limit_mw": ("limitmw", "ratingmw"),
    "max_mw": ("maxmw", "pmax", "pmaxmw", "capacitymw"),
    "life_years": ("lifeyears", "life", "lifetime", "lifetimeyears"),
}
_CURRENCY = "(?:usd|eur|gbp|aud|cad|nzd|chf)?"
_COST = re.compile(f"(?:cost|price|capex){_CURRENCY}")
_UPKEEP = re.compile(f"(?:upkeep|opex){_CURRENCY}(?:(?:per)?(?:year|yr))?{_CURRENCY}")


def read_options(source: TableSource, case: Case) -> list[Option]:
    table = read_table(source, _fits, "action, branch or element, factor and cost")
    if len(table) > MOST_OPTIONS:
        raise CascadeError(f"{table.name} has {len(table):,} options, and the limit is {MOST_OPTIONS:,}. List fewer.")
    reader, problems, options = _Reader(case), Problems(), list[Option]()
    for number, row in enumerate(_rows(table)):
        try:
            options.append(reader.option(row))
        except CascadeError as error:
            problems.add(table.place(number), str(error).rstrip("."), "Correct or remove each such row.")
            if len(problems) >= keys.MOST_FAULTS:
                break
    problems.raise_any()
    if (count := sum(bool(one.action.bus_ids) for one in options)) > MOST_NEW:
        raise CascadeError(f"{table.name} has {count:,} new lines and units, and the limit is {MOST_NEW}. List fewer.")
    for note in (*table.unused_notes(), *(f"In {table.name}, {note}" for note in reader.notes)):
        notices.info(note)
    return options


def _fits(titles: set[str]) -> bool:
    names_one = titles & {*keys.BRANCH, *_TEXTS["element"], *_TEXTS["bus"]}
    has_ends = titles & set(keys.FROM) and titles & set(keys.TO)
    return bool("action" in titles and any(map(_COST.fullmatch, titles)) and (names_one or has_ends))


def _rows(table: Table) -> list[dict[str, Any]]:
    """A text that is not given is blank, and a number NaN."""
    columns: dict[str, Any] = dict.fromkeys(_TEXTS, [""] * len(table))
    columns |= dict.fromkeys([*_NUMBERS, "upkeep"], np.full(len(table), np.nan))
    columns |= {name: table.texts(at) for name, titles in _TEXTS.items() if (at := table.find(titles)) is not None}
    found, problems = (
        {name: at for name, titles in _NUMBERS.items() if (at := table.find(titles)) is not None},
        Problems(),
    )
    columns |= zip(found, table.numbers([*found.values()], problems), strict=True)
    for name, title in (("cost", _COST), ("upkeep", _UPKEEP)):
        if (at := table.find(filter(title.fullmatch, table.keys))) is not None:
            columns[name] = table.amounts(at, problems)
    problems.raise_any()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class _Reader:
    def __init__(self, case: Case) -> None:
        self._case, self._can_fail, self._count = case, case.can_fail, len(case.limit_mw)
        self._elements, self._finder = ElementFinder(case.grid, case.elements), Finder(case.grid)
        self.notes: dict[str, None] = {}

    def option(self, row: dict[str, Any]) -> Option:
        if (word := _WORDS.get(header_key(row["action"]))) is None:
            raise CascadeError(f"The action {quoted(row['action'])} is none of {listed(KINDS)}.")
        action = self._new(word, row) if word in ("build", "add_unit") else self._change(word, row)
        life_years, upkeep = np.nan_to_num(row["life_years"], nan=LIFE_YEARS), np.nan_to_num(row["upkeep"])
        if not row["cost"] >= 0 or upkeep < 0:
            raise CascadeError("It needs a cost of 0 or more, and no upkeep below 0.")
        if not 0 < life_years <= LONGEST_LIFE:
            raise CascadeError(f"Its life must be above 0, and up to {LONGEST_LIFE:,} years.")
        return Option(action, float(row["cost"]), float(life_years), float(upkeep))

    def _change(self, word: str, row: dict[str, Any]) -> Action:
        if name := row["branch"] or row["element"]:
            index = self._elements.index(name)
        elif row["from"] and row["to"]:
            index = self._finder.between(row["from"], row["to"], row["circuit"] or None)
        else:
            raise CascadeError("It needs a branch, an element, or from and to.")
        name = self._in_service(index)
        if word in ("uprate", "parallel") and index >= self._count:
            raise CascadeError(f"Only a branch has a limit or a parallel circuit, and {name} is not one.")
        if word != "parallel" and not 1 < row["factor"] <= LARGEST_FACTOR:
            raise CascadeError(
                "Its factor must be above 1: it divides an outage rate or a repair time, or multiplies a limit."
            )
        if word == "parallel" and row["factor"] > 1:
            self.notes["parallel adds one circuit like the branch, whatever its factor."] = None
        if word == "uprate" and np.isinf(self._case.limit_mw[index]):
            raise CascadeError(f"There is no limit to raise on {name}.")
        return Option.of(word, int(element_ids(np.array(index), self._count)), float(row["factor"]), 0).action

    def _new(self, word: str, row: dict[str, Any]) -> Action:
        case, is_line = self._case, word == "build"
        places, sizes = (("from", "to"), ("reactance_pu", "limit_mw")) if is_line else (("bus",), ("max_mw",))
        if not all(row[name] for name in places) or not all(0 < row[name] <= LARGEST_MW for name in sizes):
            raise CascadeError(f"To {word} it needs {listed(places)}, and {listed(sizes)} above 0.")
        buses = [self._bus(row[name]) for name in places]
        if len(set(buses)) < len(buses):
            raise CascadeError("A line needs two different buses.")
        if (like := self._elements.index(row["like"]) if row["like"] else None) is not None:
            kind = "branch" if like < self._count else case.elements[like - self._count].kind
            if (name := self._in_service(like)) and kind != (wanted := "branch" if is_line else "unit"):
                raise CascadeError(f"It can only be like a {wanted}, and {name} is not one.")
        else:
            self.notes["a new line or unit fails as the nearest one does. The column `like` names another."] = None
        if is_line:
            return new_line(case, buses[0], buses[1], float(row["reactance_pu"]), float(row["limit_mw"]), like)
        return new_unit(case, buses[0], float(row["max_mw"]), like)

    def _bus(self, name: str) -> int:
        """One that was merged into another stands for that."""
        buses, index = self._case.grid.buses, self._finder.bus(re.sub(r"(?i)^bus +(?=\d+$)", "", name))
        index = index if buses.merged_into[index] < 0 else self._finder.bus(str(buses.merged_into[index]))
        if not buses.in_service[index]:
            raise CascadeError(f"Bus {buses.bus_id[index]} is out of service.")
        return index

    def _in_service(self, index: int) -> str:
        """Return its name."""
        name = self._case.element_name(index)
        if not self._can_fail[index]:
            raise CascadeError(f"Naming {name} does nothing, as it is out of service.")
        return name
