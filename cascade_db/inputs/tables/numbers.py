"""Numbers as people write them: with a decimal point or comma, and perhaps with grouped thousands."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Place, Problems
from cascade_db.inputs.tables.cells import blanks
from cascade_db.wording import quoted

_CURRENCY = r"[A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|AUD|CAD|NZD|CHF"
_MONEY = (
    rf"(?i)^(?<before>{_CURRENCY})?\s*(?<digits>.*?\d)\s*(?<times>k|m|mn|million|bn|billion)?\s*(?<after>{_CURRENCY})?$"
)
_MULTIPLES = {"k": 1e3, "m": 1e6, "b": 1e9}


def parse_numbers(
    cells: pl.Series,
    place: Place,
    title: Callable[[int], str],
    problems: Problems,
    *,
    percent: bool = False,
    grouped: bool = False,
) -> Floats:
    """Read cells that share one decimal mark. An empty one is NaN.

    1,234 is over a thousand if thousands are known to be `grouped`, or another cell shows it, as 1,234.5 does.
    """
    values = cells.cast(pl.Float64, strict=False)
    if not blanks(cells.filter(~values.is_finite().fill_null(False))).all():
        text = cells.str.normalize("NFKC").str.replace("\u2212", "-").str.strip_suffix("°")
        divisor = 1 + 99 * text.str.ends_with("%").cast(pl.Int8)
        text = text.str.replace(" ?%$", "") if percent else text
        by_point, by_comma = _read(text, ".", ","), _read(text, ",", ".")
        points, commas = by_point.is_not_null() & by_comma.is_null(), by_comma.is_not_null() & by_point.is_null()
        if points.any() and commas.any():
            comma, point = commas.arg_true()[0], points.arg_true()[0]
            raise CascadeError(
                f"{place(comma)}: {quoted(cells[comma])} has a decimal comma, but {quoted(cells[point])} at "
                f"{place(point)} has a point.\nUse one decimal mark throughout, with none between thousands."
            )
        has_group = text.str.contains("." if commas.any() else ",", literal=True)
        doubtful = (has_group & (by_point != by_comma)).arg_true()
        if len(doubtful) and not grouped and not (has_group & (points | commas)).any():
            raise CascadeError(
                f"{place(doubtful[0])}: {quoted(cells[doubtful[0]])} is ambiguous: its mark may be for decimals or for "
                "thousands.\nUse a decimal point, with no mark between thousands."
            )
        values = (by_comma if commas.any() else by_point) / divisor
        is_bad = (~values.is_finite().fill_null(False) & ~blanks(cells)).to_numpy()
        problems.add_rows(is_bad, place, lambda at: f"{title(at)} is {quoted(cells[at])}", "Give a plain number.")
    numbers = values.to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan)


def parse_amounts(cells: pl.Series, place: Place, title: str, problems: Problems) -> Floats:
    """Read money or counts, which have no third decimal."""
    parts = cells.str.extract_groups(_MONEY).struct.unnest()
    currency = parts["before"].fill_null(parts["after"]).str.to_uppercase()
    first = currency.drop_nulls().first()
    is_other = (currency != first).fill_null(False).to_numpy() if first else np.zeros(0, bool)
    problems.add_rows(is_other, place, lambda row: f"{title} is in {currency[row]}, not {first!s}", "Use one currency.")
    digits, times = parts["digits"].fill_null(cells), parts["times"].str.head(1).str.to_lowercase()
    dotted = digits.str.contains(".", literal=True) & times.is_null()
    if dotted.any() and digits.filter(dotted).str.contains(r"^[1-9]\d{0,2}\.\d{3}$").all():
        row = dotted.arg_true()[0]
        fault = f"{quoted(cells[row])} is ambiguous: its point may be for decimals or for thousands"
        problems.add(place(row), fault, "Write it with no mark between thousands.")
    values = parse_numbers(digits, place, lambda _: title, problems, grouped=True)
    return values * times.replace_strict(_MULTIPLES, default=1.0).to_numpy()


def _read(text: pl.Series, mark: str, other: str) -> pl.Series:
    """Return the numbers that the cells are with this decimal mark, or null."""
    between = f"[{other} '\u2019]"
    is_grouped = text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}({between}\d{{3}})+({re.escape(mark)}\d+)?$")
    bare = text.str.replace_all(between, "").zip_with(is_grouped, text.str.replace(other, "?", literal=True))
    return bare.str.replace(mark, ".", literal=True).cast(pl.Float64, strict=False)
