"""Reading a footprint of any format, and those that are points in a table."""

from pathlib import Path

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.inputs.archives import ZIP, decompressed, unzipped
from cascade_db.inputs.entries import Entry
from cascade_db.inputs.files import read_bytes
from cascade_db.inputs.hazards.polygons import read_polygons
from cascade_db.inputs.hazards.raster import TIFF, read_raster, refuse_side_files
from cascade_db.inputs.hazards.shakemap import read_shakemap
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.positions import FORMS, check_degrees
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.outages.hazards.footprints import Footprint, bounds_of, nearest
from cascade_db.outages.hazards.intensity import Unit, names_intensity, parse_unit, unit_of
from cascade_db.wording import listed, quoted

_LABELS = {"", "id", "fid", "name", "station", "point", "bus"}
"""Columns that are not taken for the intensity."""


def read_footprint(entry: Entry, folder: Path) -> Footprint:
    """Tell the format by the file's content."""
    source = entry.source("footprint", folder)
    unit = parse_unit(text) if (text := entry.text("unit")) is not None else None
    if isinstance(source, Path) and (source.exists() or "#" not in source.name):
        data = decompressed(read_bytes(source), source.name)
        if data.startswith(ZIP) and source.suffix.lower() == ".zip":
            files = list(unzipped(data, source.name).values())
            if len(files) != 1:
                raise CascadeError(f"{source.name} holds {len(files)} files. Unpack it, and name the footprint's.")
            data = files[0]
        start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if data.startswith(TIFF):
            band = int(entry.number("band", 1, 65536)) if "band" in entry else None
            refuse_side_files(source)
            return read_raster(data, source.name, band, unit)
        if start.startswith(b"<"):
            return read_shakemap(data, source.name, entry.text("column"), unit)
        if start.startswith(b"{") or source.suffix.lower() in (".json", ".geojson"):
            return read_polygons(data, source.name, entry.text("column"), unit)
    reach_km = entry.number("reach_km", 0.001, 20_000) if "reach_km" in entry else None
    return read_points(source, entry.text("column"), unit, reach_km)


def read_points(source: TableSource, column: str | None, unit: Unit | None, reach_km: float | None) -> Footprint:
    def form_in(keys: set[str]) -> str | None:
        return next((form for form in ("degrees", "km") if all(keys & set(side) for side in FORMS[form])), None)

    needs = "latitude and longitude, or x_km and y_km; nor is it a GeoTIFF, GeoJSON or ShakeMap grid"
    table = read_table(source, lambda keys: form_in(keys) is not None, needs)
    form = form_in(set(map(header_key, table.header))) or ""
    columns = [*(table.find(side) or 0 for side in FORMS[form]), _intensity_column(table, column)]
    title = table.header[columns[2]]
    unit = unit_of(title, unit, f"The column {quoted(title)} of {table.name}")
    problems = Problems()
    east, north, values = table.numbers(columns, problems)
    problems.raise_any()
    problems.add_rows(
        np.isnan(east + north), table.place, lambda _: "the position is missing", "Give it, or drop the row."
    )
    if form == "degrees":
        check_degrees(table, east, north, problems)
    _, first, same = np.unique(np.column_stack([east, north]), axis=0, return_index=True, return_inverse=True)
    problems.add_rows(
        np.nan_to_num(values, nan=-1) != np.nan_to_num(values, nan=-1)[first][same],
        table.place,
        lambda row: f"its place has another value at {table.place(first[same[row]])}",
        "Keep one row for each place, with its peak.",
    )
    problems.raise_any()
    in_degrees = form == "degrees"
    try:
        at = nearest(east[first], north[first], values[first] * unit.to_si, in_degrees=in_degrees, reach_km=reach_km)
    except CascadeError as error:
        raise CascadeError(f"{table.name}: {error}") from None
    return Footprint(table.name, unit.measure, at, bounds_of(east, north, in_degrees=in_degrees), in_degrees, title)


def _intensity_column(table: Table, wanted: str | None) -> int:
    taken = _LABELS.union(*(side for form in FORMS.values() for side in form))
    others = [title for title in table.header if header_key(title) not in taken]
    likely = [title for title in others if names_intensity(title)] or others
    if wanted is None and len(likely) == 1:
        wanted = likely[0]
    if wanted is None or (column := table.find([header_key(wanted)])) is None:
        choices = f"one of {listed(map(quoted, others))}" if others else "a column, which the table lacks"
        raise CascadeError(f"{table.name}: which column is the intensity? Set the hazard's `column` to {choices}.")
    return column
