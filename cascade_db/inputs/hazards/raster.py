"""A GeoTIFF footprint, in any coordinate system. Each place takes the value of its cell."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.files import read_bytes, refusing
from cascade_db.outages.hazards.footprints import OUTSIDE, Footprint
from cascade_db.outages.hazards.intensity import Unit, unit_of
from cascade_db.sphere import east_of

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
TILE = 2048
"""Cells are read in squares of this side, so that a large raster is never in memory whole."""
MOST_CELLS = 10**10
MOST_BLOCK_CELLS = 2**27
_DEGREES = "EPSG:4326"


def read_raster(data: bytes, name: str, band: int | None, given: Unit | None) -> Footprint:
    warp = import_extra("rasterio.warp", "hazards", "A GeoTIFF")
    with _opened(data, name) as raster:
        if not raster.crs or raster.transform.is_identity:
            raise CascadeError(
                f"{name} does not say where it lies: it has no coordinate system or no origin. "
                "Save it as a GeoTIFF with both inside the file, as `gdal_translate -a_srs` does."
            )
        index = 1 if band is None and raster.count == 1 else band
        if index is None or index > raster.count:
            raise CascadeError(f"{name} has {raster.count} bands. Set the hazard's `band` to one of them, from 1.")
        block = np.prod(raster.block_shapes[0], dtype=float) * raster.count
        if raster.width * raster.height > MOST_CELLS or block > MOST_BLOCK_CELLS:
            raise CascadeError(
                f"{name} is past the limit of {MOST_CELLS:,} cells, or {MOST_BLOCK_CELLS:,} a block. "
                "Crop it to the grid, and save it in tiles."
            )
        title = " ".join(filter(None, [raster.descriptions[index - 1], raster.units[index - 1]]))
        unit = unit_of(title, given, f"Band {index} of {name}")
        x, y = _moved(raster.transform, np.array([0, 0, 1, 1]) * raster.width, np.array([0, 1, 0, 1]) * raster.height)
        west, south, east, north = warp.transform_bounds(raster.crs, _DEGREES, x.min(), y.min(), x.max(), y.max(), 100)
        east += 360 * (east < west)
        if not np.isfinite([west, south, east, north]).all() or max(-south, north) > 91:
            raise CascadeError(
                f"{name} lies off the Earth in its own coordinate system. Check that this is the right one."
            )

    def at(longitude: Floats, latitude: Floats) -> Floats:
        values = np.full(len(longitude), OUTSIDE)
        longitude = east_of(longitude, west)
        margin = (north - south) / 100
        near = np.flatnonzero(
            (longitude <= east + margin) & (latitude >= south - margin) & (latitude <= north + margin)
        )
        with _opened(data, name) as raster:  # a projection may fail on points far from its area
            x, y = longitude[near], latitude[near]
            if raster.crs != _DEGREES and len(near):
                x, y = map(np.array, warp.transform(_DEGREES, raster.crs, x, y))
                if raster.crs.is_geographic:
                    x = east_of(x, min(raster.bounds.left, raster.bounds.right))
            column, row = np.floor(_moved(~raster.transform, x, y))
            inside = (column >= 0) & (column < raster.width) & (row >= 0) & (row < raster.height)
            cells = _cells(raster, index, row[inside].astype(np.int64), column[inside].astype(np.int64))
            values[near[inside]] = (cells * raster.scales[index - 1] + raster.offsets[index - 1]) * unit.to_si
        return values

    return Footprint(name, unit.measure, at, (west, south, east, north))


def refuse_side_files(path: Path) -> None:
    """GDAL may keep what the cells mean in files beside a raster. Only the raster is read, so that would be lost."""
    beside, mask = path.with_name(path.name + ".aux.xml"), path.with_name(path.name + ".msk")
    has_meaning = beside.is_file() and re.search(
        rb"<(Scale|Offset|NoDataValue|UnitType|SRS|GeoTransform)\b", read_bytes(beside)
    )
    if has_meaning or mask.exists():
        raise CascadeError(
            f"{(beside if has_meaning else mask).name} changes what the cells of {path.name} mean, and is not read. "
            "Put all in one file, as `gdal_translate` does, or delete it if it repeats what the raster says."
        )


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[Any]:
    """Open the bytes as a GeoTIFF and nothing else, so that no other file or address is ever followed."""
    from rasterio import MemoryFile
    from rasterio.errors import NotGeoreferencedWarning

    with refusing(name, "a GeoTIFF"), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with MemoryFile(data) as file, file.open(driver="GTiff") as raster:
            yield raster


def _moved(affine: Any, x: Floats, y: Floats) -> Floats:
    return np.reshape(tuple(affine)[:6], (2, 3)) @ np.array([x, y, np.ones(len(x))])


def _cells(raster: Any, band: int, row: Ints, column: Ints) -> Floats:
    """Return the values of these cells, with NaN for no data, and for the greatest number of their type."""
    values = np.empty(len(row))
    tile = row // TILE * raster.width + column // TILE
    order = np.argsort(tile)
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(order) else []:
        top, left = row[own].min(), column[own].min()
        window = raster.read(band, window=((top, row[own].max() + 1), (left, column[own].max() + 1)), masked=True)
        values[own] = window[row[own] - top, column[own] - left].astype(float).filled(np.nan)
    kind = np.dtype(raster.dtypes[band - 1])
    greatest = np.iinfo(kind).max if kind.kind in "iu" else np.finfo(kind).max
    return np.where(np.abs(values) >= greatest, np.nan, values)
