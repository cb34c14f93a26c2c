"""Numbers as people write them: with a decimal point or comma, and perhaps with grouped thousands."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Place, Problems
from cascade_db.inputs.tables.cells import Cell, is_blank
from cascade_db.wording import quoted

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
"""1,234 may be a little over one, or over a thousand."""
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})((?:([., '\u00a0\u202f\u2019])\d{3})(?:\3\d{3})*)((?!\3)[.,]\d+)?", re.ASCII)
_ASCII = {0x2212: ord("-")} | {ord(mark) + 0xFEE0: ord(mark) for mark in "0123456789.,+-%"}
"""The typeset minus, and the full-width forms of East Asian keyboards."""
_LONGEST = 60
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|AUD|CAD|NZD|CHF"
_MONEY = re.compile(rf"({_CURRENCY})?\s*(.*?\d)\s*(k|m|mn|million|bn|billion)?\s*({_CURRENCY})?", re.IGNORECASE)
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "b": 1e9}


def parse_columns(
    columns: Mapping[str, list[Cell]], place: Place, problems: Problems, *, percent: bool
) -> list[Floats]:
    if (plain := _plain(columns.values())) is not None:
        return plain
    texts = {
        (title, row): _ungrouped(cell)
        for title, cells in columns.items()
        for row, cell in enumerate(cells)
        if isinstance(cell, str) and not is_blank(cell)
    }
    _require_one_mark(texts, place)
    parsed = {
        title: np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        for title, cells in columns.items()
    }
    for (title, row), text in texts.items():
        digits = text.replace(",", ".").removesuffix("%" if percent else "").rstrip()
        if len(digits) <= _LONGEST and _PLAIN.fullmatch(digits) and math.isfinite(float(digits)):
            parsed[title][row] = float(digits) / (100 if text.endswith("%") else 1)
        else:
            problems.add(place(row), f"{title} is {quoted(str(columns[title][row]))}", "Give a plain number.")
    return list(parsed.values())


def parse_amounts(title: str, cells: list[Cell], place: Place, problems: Problems) -> Floats:
    """Money and counts have no third decimal, so 1,234 is over a thousand."""
    bare, multiples, currencies = list(cells), np.ones(len(cells)), dict[str, int]()
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and len(cell) <= _LONGEST and (match := _MONEY.fullmatch(cell)):
            multiples[row] = _MULTIPLES[(match[3] or "")[:1].lower()]
            bare[row] = match[2].replace(",", "") if _EITHER.fullmatch(match[2]) and not match[3] else match[2]
            if currency := match[1] or match[4]:
                currencies.setdefault(currency.upper(), row)
    for currency, row in list(currencies.items())[1:]:
        problems.add(
            place(row), f"{title} is in {currency}, and above in {next(iter(currencies))}", "Use one currency."
        )
    dotted = [row for row, cell in enumerate(bare) if isinstance(cell, str) and "." in cell and multiples[row] == 1]
    if dotted and all(_EITHER.fullmatch(str(bare[row])) for row in dotted):
        fault = f"{quoted(str(cells[dotted[0]]))} is ambiguous: its point may mark decimals or thousands"
        problems.add(place(dotted[0]), fault, "Write it with no mark between thousands.")
    return parse_columns({title: bare}, place, problems, percent=False)[0] * multiples


def _plain(columns: Iterable[list[Cell]]) -> list[Floats] | None:
    """Read columns at once, if every cell is a finite number with no mark but a decimal point."""
    parsed = []
    for cells in columns:
        text = "".join([cell for cell in cells if isinstance(cell, str)])
        try:
            parsed.append(np.array(cells, float))
        except ValueError:
            return None
        if "_" in text or not text.isascii() or not np.isfinite(parsed[-1]).all():
            return None
    return parsed


def _ungrouped(text: str) -> str:
    """Drop the marks between thousands, where they can be nothing else."""
    text = text.translate(_ASCII).removesuffix("°")
    if len(text) <= _LONGEST and not _EITHER.fullmatch(text) and (match := _GROUPED.fullmatch(text)):
        return match[1] + match[2].replace(match[3], "") + (match[4] or "")
    return text


def _require_one_mark(texts: Mapping[tuple[str, int], str], place: Place) -> None:
    numeric = {key: text for key, text in texts.items() if re.fullmatch(r"[\d.,eE%+\- ]+", text)}
    commas, points = ([(row, text) for (_, row), text in numeric.items() if mark in text] for mark in ",.")
    if commas and points:
        raise CascadeError(
            f"{place(commas[0][0])}: {quoted(commas[0][1])} has a comma, but {quoted(points[0][1])} at "
            f"{place(points[0][0])} has a point.\nUse one decimal mark throughout, with none between thousands."
        )
    if commas and all(_EITHER.fullmatch(text) for _, text in commas):
        raise CascadeError(
            f"{place(commas[0][0])}: {quoted(commas[0][1])} is ambiguous: its comma may mark decimals or thousands."
            "\nUse a decimal point, with no mark between thousands."
        )
