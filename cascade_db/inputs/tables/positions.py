"""Bus coordinates from a user's table."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.coordinates import Coordinates, needs_position, project, with_star_points
from cascade_db.grid.model import Grid
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import BUS, bus_of_rows
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.notices import notices
from cascade_db.wording import counted, listed

_DEGREES = ("", "deg", "degrees")
FORMS = {
    "degrees": (
        [name + unit for name in ("lon", "lng", "long", "longitude") for unit in _DEGREES],
        [name + unit for name in ("lat", "latitude") for unit in _DEGREES],
    ),
    "km": (["xkm", "eastkm", "eastingkm"], ["ykm", "northkm", "northingkm"]),
    "metres": (["xm", "eastingm"], ["ym", "northingm"]),
    "no unit": (["x"], ["y"]),
}
"""The header keys of the columns east and north. The first form that a table has is used."""
WIDEST_KM = 20_000


def read_coordinates(source: TableSource, grid: Grid) -> Coordinates:
    table = read_table(source, _fits, "a bus column, with x_km and y_km or with latitude and longitude")
    columns = {form: [c for keys in pair if (c := table.find(keys)) is not None] for form, pair in FORMS.items()}
    form = next(form for form in FORMS if len(columns[form]) == 2)
    problems = Problems()
    buses, (east, north) = bus_of_rows(table, grid, problems), table.numbers(columns[form], problems)
    if form == "degrees":
        check_degrees(table, east, north, problems)
        east[(east == 0) & (north == 0)] = np.nan  # the usual stand-in for "not known"

    x, y = np.full((2, len(grid.buses.bus_id)), np.nan)
    usable = (buses >= 0) & np.isfinite(east) & np.isfinite(north)
    x[buses[usable]], y[buses[usable]] = east[usable], north[usable]
    x, y = with_star_points(grid, x, y)
    if missing := grid.buses.bus_id[needs_position(grid) & np.isnan(x)].tolist():
        fault = f"the position is missing for {counted(len(missing), 'bus')}: {listed(missing)}"
        problems.add(table.name, fault, "Give a position for every bus that a branch in service reaches.")
    problems.raise_any()

    for note in table.unused_notes():
        notices.info(note)
    if form == "degrees":
        return project(y, x)
    if form == "metres":
        x, y = x / 1000, y / 1000
    if not (span := max(np.nanmax(x) - np.nanmin(x), np.nanmax(y) - np.nanmin(y))) <= WIDEST_KM:
        raise CascadeError(f"{table.name}: the grid would be {span:,.0f} km wide. Name columns in metres x_m and y_m.")
    if form == "no unit" and np.nanmax(np.abs([x, y])) <= 180:
        raise CascadeError(
            f"{table.name}: x and y could be km or degrees. Name them x_km and y_km, or longitude and latitude."
        )
    return Coordinates(
        x, y, notes=(f"{table.name} gives x and y no unit; they were read as km.",) * (form == "no unit")
    )


def _fits(keys: set[str]) -> bool:
    return bool(keys & set(BUS)) and any(keys & set(east) and keys & set(north) for east, north in FORMS.values())


def check_degrees(table: Table, longitude: Floats, latitude: Floats, problems: Problems) -> None:
    is_bad = (np.abs(latitude) > 90) | (np.abs(longitude) > 360)
    is_swapped = is_bad & (np.abs(longitude) <= 90) & (np.abs(latitude) <= 360)
    for rows, remedy in (
        (is_swapped, "Latitude and longitude look swapped: exchange them, or their headers."),
        (is_bad & ~is_swapped, "Give degrees, with latitude from -90 to 90."),
    ):
        problems.add_rows(
            rows, table.place, lambda row: f"latitude is {latitude[row]:g} and longitude {longitude[row]:g}", remedy
        )
