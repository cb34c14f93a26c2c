"""A grid of two lines and a transformer on the Gulf coast, and hazards to put on it."""

from dataclasses import replace

import numpy as np
import polars as pl

from cascade_db.compute.workers import Compute
from cascade_db.grid.coordinates import project
from cascade_db.grid.elements import Element
from cascade_db.grid.positions import Positions
from cascade_db.inputs.hazards import read_hazard
from support.grids import make_case, make_grid

LONGITUDE = np.array([-95.0, -94, -94, -94])
LATITUDE = np.array([30.0, 30, 30, 31])
SPAN_COUNTS = np.array([419, 483])
"""Of 0.23 km, in the 96.30 km of branch 1 and the 111.20 km of branch 3."""
SUBSTATIONS = tuple(
    Element(f"substation {name}", "substation", buses=buses)
    for name, buses in {"W": (0,), "E": (1, 2), "N": (3,)}.items()
)


def coast(*, kv=(230, 230, 115, 115), elements=()):
    """Branch 1 runs east at 230 kV, 2 is a transformer, and 3 runs north at 115 kV."""
    grid = make_grid([0, 10, 10, 10], [(0, 1, 0.1, 0), (1, 2, 0.1, 0), (2, 3, 0.1, 0)], [(0, 30, 0, 50)])
    grid = replace(grid, buses=replace(grid.buses, base_kv=np.array(kv, float)))
    return replace(make_case(grid), elements=elements)


def read(folder, hazard, *, case=None, coordinates=None, shift=0.0, **keys):
    """Return the events, and all that was said about them."""
    coordinates = coordinates or project(LATITUDE, (LONGITUDE + shift + 180) % 360 - 180)
    found = read_hazard(
        {"hazard": hazard, **keys}, "threats", folder, case or coast(), Positions(coordinates, "", False), Compute()
    )
    return found.events, " ".join(found.notes)


def by_element(event, values, ids=(1, -2, 3)):
    """By default: the line east, the substation at its end, and the line north."""
    found = dict(zip(event.element_ids, getattr(event, values), strict=True))
    return np.array([found.get(one, 0.0) for one in ids])


def points(title, value, *, shift=0.0):
    """A regular table of points over the grid. `value` is a function of longitude and latitude."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-960, -929) / 10, np.arange(290, 321) / 10))
    return pl.DataFrame({"lat": lat, "lon": (lon + shift + 180) % 360 - 180, title: value(lon, lat) + 0.0 * lon})


def hurdat(name="ANNA", number=1, *, longitude=-94.5, wind=120):
    """A storm that runs north across the middle of branch 1."""
    lines = [f"AL{number:02}2001, {name:>18},      5,"]
    for step in range(5):
        east = (longitude + 0.1 * (step - 2) + 180) % 360 - 180
        time = f"2001090{1 + step // 4}, {6 * step % 24:02}00"
        place = f"{28 + step:.1f}N, {abs(east):5.1f}{'W' if east < 0 else 'E'}"
        lines.append(f"{time},  , HU, {place}, {wind:3},  940," + "    0," * 12 + "   20")
    return "\n".join(lines) + "\n"


def scattered(case):
    """A table that puts any case's buses within a degree of that storm's path."""
    longitude, latitude = np.random.default_rng(1).uniform([-95, 29.5], [-94, 30.5], (len(case.grid.buses), 2)).T
    return pl.DataFrame({"bus": case.grid.buses.bus_id, "longitude": longitude, "latitude": latitude})
