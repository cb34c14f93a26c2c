"""Cyclone tracks, from NOAA's HURDAT2 text format or from an IBTrACS table."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.names import folded
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.positions import FORMS
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.inputs.tables.times import Times, parse_times
from cascade_db.outages.hazards.intensity import KNOT, MPH, NAUTICAL_MILE_KM
from cascade_db.outages.hazards.wind import Track, time_text
from cascade_db.sphere import arc_km, to_vectors
from cascade_db.wording import counted, listed, quoted

LONGEST_GAP_HOURS = 24
"""A missing wind or pressure is interpolated between known ones at most this far apart."""
LONGEST_DAYS = 120
DEPRESSION_KNOTS = 30.0
"""Stands in where HURDAT2 gives a depression no wind. By definition it has under 34 knots."""
FASTEST_KM_PER_HOUR = 300

_HURDAT_HEADER = re.compile(
    r"(?im)^[ \t\"]*([A-Z]{2}\d{6})[ \"]*[,;\t][ \"]*([^,;\t\n\"]*)[ \"]*[,;\t][ \"]*(\d+)[\s,;\"]*?$"
)
_LONGITUDE, _LATITUDE = FORMS["degrees"]
_TIME = ("isotime", "time", "datetime", "timeutc")
_ID = ("sid", "trackid", "stormid", "usaatcfid")
_KNOTS = {"": 1.0, "kt": 1.0, "kts": 1.0, "knots": 1.0, "ms": 1 / KNOT, "mph": MPH / KNOT, "kmh": 1 / NAUTICAL_MILE_KM}
_MBAR = {"": 1.0, "mb": 1.0, "mbar": 1.0, "hpa": 1.0, "kpa": 10.0, "pa": 0.01}
_NAUTICAL_MILES = {"": 1.0, "nmile": 1.0, "nmi": 1.0, "nm": 1.0, "km": 1 / NAUTICAL_MILE_KM}
_COLUMNS = {
    quantity: {name + unit: factor for name in names.split() for unit, factor in units.items()}
    for quantity, names, units in (
        ("wind", "usawind wind vmax", _KNOTS),
        ("pressure", "usapres slp mslp pres pressure centralpressure", _MBAR),
        ("ambient pressure", "usapoci poci", _MBAR),
        ("radius of maximum wind", "usarmw rmw rmax", _NAUTICAL_MILES),
    )
}
"""The titles of each quantity's column, and what turns its values into the agencies' units."""
_UNITS = (("kts", "kt", "knots"), ("mb", "mbar", "hpa"), ("mb", "mbar", "hpa"), ("nmile", "nm", "nmi"))
_RANGES = ((0, 250, "knots"), (850, 1050, "mbar"), (950, 1050, "mbar"), (1, 600, "nautical miles"))


@dataclass(frozen=True)
class Storm:
    """One storm of a file, whose fixes are read only if it is chosen."""

    label: str
    names: tuple[str, ...]
    read: Callable[[], Track]
    year: str
    """Its season, or nothing."""
    fix_count: int


def read_storms(source: TableSource) -> list[Storm]:
    name = source_name(source)
    if isinstance(source, Path) and source.is_file() and source.suffix.lower() not in (".xlsx", ".xls", ".parquet"):
        text = decode(read_bytes(source), name)
        if headers := list(_HURDAT_HEADER.finditer(text)):
            return _hurdat_storms(text, headers, name)
    needs = "a time, latitude, longitude and wind, as IBTrACS does; nor does a line begin a HURDAT2 storm"
    return _table_storms(read_table(source, _fits, needs))


def choose_storm(storms: Sequence[Storm], wanted: str | None, name: str) -> Track:
    found = [storm for storm in storms if wanted is None or folded(wanted) in map(folded, storm.names)]
    if len(found) == 1:
        return found[0].read()
    fault = f"holds {counted(len(found), 'storm') if found else 'no storm'}" + f" called {quoted(wanted or '')}" * bool(
        wanted
    )
    raise CascadeError(
        f"{name} {fault}. Set `storm` to the id, or the name and year, of one: "
        f"{listed(quoted(storm.label) for storm in found or storms)}."
        + " For all the storms of some seasons, set `years`."
        * (wanted is None)
    )


def _storm(ids: Sequence[str], name: str, year: str, file: str, read: Callable[[str], Track], fix_count: int) -> Storm:
    label = " ".join(filter(None, [name, year if name else "", ids[0]])) or file
    return Storm(label, (*ids, name, f"{name} {year}", label), partial(read, label), year, fix_count)


def _hurdat_storms(text: str, headers: list[re.Match[str]], file: str) -> list[Storm]:
    storms, line, position = [], 1, 0
    for header, stop in zip(headers, [*(one.start() for one in headers[1:]), len(text)], strict=True):
        line += text.count("\n", position, header.start())
        position = header.start()
        read = partial(_hurdat_track, text[position:stop], int(header[3][:9]), file, line)
        storms.append(_storm([header[1]], header[2].strip(), header[1][-4:], file, read, int(header[3][:9])))
    return storms


def _hurdat_track(text: str, promised: int, file: str, first_line: int, label: str) -> Track:
    """A fix has a date, time, flag, status, position, wind and pressure, 12 radii, and since 2022 one more."""
    problems, places, rows = Problems(), [], []
    for number, line in enumerate(text.split("\n")[1:], first_line + 1):
        cells = [cell.strip(' "') for cell in re.split("[,;\t]", line)]
        if not any(cells) or cells[0].startswith("#"):
            continue
        try:
            time = datetime.strptime(f"{cells[0]} {cells[1]:0>4} +0000", "%Y%m%d %H%M %z")
            radius = float(cells[20]) if len(cells) > 20 and cells[20] else np.nan
            position = _signed(cells[5], "EW"), _signed(cells[4], "NS")
            wind = DEPRESSION_KNOTS if cells[3] in ("TD", "SD") and float(cells[6]) < 0 else float(cells[6])
            rows.append((time.timestamp() / 3600, *position, wind, float(cells[7]), np.nan, radius))
            places.append(f"{file}:{number}")
        except (ValueError, IndexError):
            remedy = "A HURDAT2 fix begins like this: 20080913, 0700, L, HU, 29.3N, 94.7W, 95, 950."
            problems.add(f"{file}:{number}", f"{quoted(line.strip())} is no fix", remedy)
    problems.raise_any()
    if len(rows) != promised:
        raise CascadeError(
            f"{file}:{first_line}: the header promises {promised} fixes, and {len(rows)} follow. "
            "Copy the storm in full, or correct the number."
        )
    return _checked(label, np.array(rows).reshape(-1, 7), places)


def _signed(text: str, sides: str) -> float:
    return float(text[:-1].replace(",", ".")) * (1 - 2 * sides.index(text[-1].upper()))


def _fits(keys: set[str]) -> bool:
    return all(keys & {*names} for names in (_TIME, _LONGITUDE, _LATITUDE, _COLUMNS["wind"]))


def _table_storms(table: Table) -> list[Storm]:
    def texts(keys: Sequence[str]) -> list[str]:
        return [""] * len(table) if (column := table.find(keys)) is None else table.texts(column)

    has_units = texts(_LATITUDE)[0].casefold().startswith("deg")
    if has_units:
        for (title, keys), units in zip(_COLUMNS.items(), _UNITS, strict=True):
            if header_key(unit := texts([*keys])[0]) not in ("", *units):
                raise CascadeError(f"{table.place(0)}: the {title} is in {quoted(unit)}. Convert it to {units[0]}.")
    names, years, atcf = texts(["name", "stormname"]), texts(["season", "year"]), texts(["usaatcfid"])
    rows_of = defaultdict(list)
    for row, key in list(enumerate(zip(texts(_ID), names, strict=True)))[has_units:]:
        rows_of[key[0] or f"{key[1]} {years[row]}".strip() * bool(key[1])].append(row)
    if not rows_of:
        raise CascadeError(f"{table.name} has a header but no fixes. Check that it was saved in full.")
    return [
        _storm(
            [key, *sorted({atcf[row] for row in rows})],
            names[rows[0]],
            years[rows[0]],
            table.name,
            partial(_table_track, table.take(rows)),
            len(rows),
        )
        for key, rows in rows_of.items()
    ]


def _table_track(table: Table, label: str) -> Track:
    problems = Problems()
    found = [table.find([*keys]) for keys in (_LONGITUDE, _LATITUDE, *_COLUMNS.values())]
    values = iter(table.numbers([column for column in found if column is not None], problems))
    columns = [np.full(len(table), np.nan) if column is None else next(values) for column in found]
    for place, factors in enumerate(_COLUMNS.values(), 2):
        if (column := found[place]) is not None:
            columns[place] = np.where(columns[place] > 0, factors[header_key(table.header[column])], 1) * columns[place]
    times = parse_times({"the time": table.cells(table.find(_TIME) or 0)}, table.place, problems, plausible=_is_brief)[
        0
    ]
    problems.raise_any()
    problems.add_rows(np.isnat(times), table.place, lambda _: "the time is missing", "Give it, or drop the row.")
    problems.raise_any()
    hours = times.astype("datetime64[s]").astype(np.int64) / 3600
    if np.isnan(columns[2]).all():
        raise CascadeError(
            f"{table.name}: {label} has no wind in {table.header[found[2] or 0]}. Other agencies' winds are means over "
            "2 to 10 minutes: convert one to a 1-minute wind in knots, and put it in that column."
        )
    return _checked(label, np.column_stack([hours, *columns]), [table.place(row) for row in range(len(table))])


def _is_brief(columns: list[Times]) -> bool:
    """Read with day and month swapped, a track leaps a month each midnight."""
    return bool((np.diff(np.sort(columns[0])) <= np.timedelta64(7, "D")).all())


def _checked(label: str, fixes: Floats, places: list[str]) -> Track:
    """Take rows of hours, longitude, latitude and `_COLUMNS`, in the files' units."""
    problems = Problems()
    fixes[:, 3:][np.isin(fixes[:, 3:], (0, -99, -999, -9999))] = np.nan
    problems.add_rows(
        ~((np.abs(fixes[:, 1]) <= 360) & (np.abs(fixes[:, 2]) <= 90)),
        places.__getitem__,
        lambda row: f"latitude is {fixes[row, 2]:g} and longitude {fixes[row, 1]:g}",
        "Give degrees, with latitude from -90 to 90.",
    )
    for title, values, (least, most, unit) in zip(_COLUMNS, fixes.T[3:], _RANGES, strict=True):
        for row in np.flatnonzero((values < least) | (values > most)):
            problems.add(places[row], f"the {title} is {values[row]:g}", f"Give it in {unit}, from {least} to {most}.")
    problems.raise_any()
    order = np.argsort(fixes[:, 0], kind="stable")
    is_repeat = np.r_[False, (np.diff(np.nan_to_num(fixes[order]), axis=0) == 0).all(axis=1)][: len(order)]
    order = order[~is_repeat]
    hours, longitude, latitude, wind, central, ambient, radius = fixes[order].T
    if len(hours) < 2 or hours[-1] - hours[0] > 24 * LONGEST_DAYS:
        raise CascadeError(f"{label} must have two fixes or more, within {LONGEST_DAYS} days. Check its times.")
    centres = to_vectors(longitude, latitude)
    moved_km = arc_km(centres[1:], centres[:-1])
    problems.add_rows(
        (np.diff(hours) == 0) | (moved_km > FASTEST_KM_PER_HOUR * np.maximum(np.diff(hours), 1)),
        lambda leg: places[order[leg + 1]],
        lambda leg: (
            f"by {time_text(hours[leg + 1])} the storm moves {moved_km[leg]:,.0f} km in {np.diff(hours)[leg]:g} hours"
        ),
        "Keep one fix for each time, and check the signs of positions. Several storms need a column SID.",
    )
    problems.raise_any()
    wind, central = _bridged(hours, wind), _bridged(hours, central)
    return Track(label, hours, longitude, latitude, wind * KNOT, central, ambient, radius * NAUTICAL_MILE_KM)


def _bridged(hours: Floats, values: Floats) -> Floats:
    """Interpolate over short gaps."""
    is_known = ~np.isnan(values)
    if not is_known.any():
        return values
    known = np.r_[-np.inf, hours[is_known], np.inf]
    gap = np.diff(known)[np.searchsorted(known, hours) - 1]
    return np.where(is_known | (gap > LONGEST_GAP_HOURS), values, np.interp(hours, hours[is_known], values[is_known]))
