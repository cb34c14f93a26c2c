"""Column titles, and the row of units that may stand under them."""

import re

from cascade_db.inputs.tables.cells import is_blank

_YEAR = ("yr", "year", "a")
_SPELLINGS = {
    "%": ("%", "percent", "pct"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "min": ("min", "mins", "minute", "minutes"),
    "s": ("s", "sec", "secs", "seconds"),
    "days": ("d", "day", "days"),
    "per year": tuple(
        count + per + year for count in ("", "1", "occ", "outages", "failures") for per in ("", "per") for year in _YEAR
    ),
    "hours per year": tuple(
        h + per + year for h in ("h", "hr", "hrs", "hours") for per in ("", "per") for year in _YEAR
    ),
    "km": ("km", "kilometres", "kilometers"),
    "m": ("m", "metres", "meters"),
    "deg": ("deg", "degree", "degrees"),
    **{
        unit: (unit.lower(),)
        for unit in ("MW", "kW", "GW", "MWh", "kWh", "GWh", "MVA", "Mvar", "kV", "mi", "miles", "ft", "weeks")
    },
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
HOURS_IN = {
    spelling: hours
    for unit, hours in {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "days": 24.0, "weeks": 168.0}.items()
    for spelling in _SPELLINGS[unit]
}
_NO_UNIT = ("", "id", "no", "nr", "number", "name", "text", "pu", "fraction")
_CURRENCIES = ("$", "€", "£", "USD", "EUR", "GBP")
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")


def header_key(cell: str) -> str:
    """Keep only letters, digits and the percent sign, so that "Bus ID" is "busid"."""
    return re.sub(r"[^\w%]|_", "", cell.casefold())


def with_units(header: list[str], cells: list[str]) -> list[str] | None:
    """Return the titles with these cells as their units, or None if the cells are not a row of units."""
    if any(cells[len(header) :]):
        return None
    texts = [*cells, *[""] * len(header)]
    titles = []
    has_unit = all(re.fullmatch(r"[\[(]?-*[\])]?", text) for text in texts)  # dashes alone say that there are none
    for title, text in zip(header, texts, strict=False):
        key = header_key(text.replace("°", "deg"))
        if key in _UNITS and text.casefold() != "a":
            has_unit = True
            titles.append(title if _ends_in(title, _UNITS[key]) else f"{title} ({_UNITS[key]})")
        elif text.strip("[()]") in _CURRENCIES:
            has_unit = True
            titles.append(title)
        elif key in _NO_UNIT or is_blank(text) or text == title:
            titles.append(title)
        elif _BRACKETED.fullmatch(text):
            titles.append(f"{title} {text}")
        else:
            return None
    return titles if has_unit else None


def _ends_in(title: str, unit: str) -> bool:
    words = re.findall(r"[^\W_]+|%", title.casefold())[-4:]
    return any(_UNITS.get("".join(words[start:])) == unit for start in range(len(words)))
