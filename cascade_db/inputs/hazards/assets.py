"""The lines, transformers and substations of a case, where they stand."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.grid.case import Case
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.substations import substations, transformers
from cascade_db.outages.hazards.exposure import Assets

WIDEST_SUBSTATION_KM = 1.0


@dataclass(frozen=True)
class Inventory:
    assets: Assets
    substation: Ints
    """By asset: the index of the substation that it stands in; -1 for a line."""
    is_whole: Flags
    """By asset: whether it is a substation that fails as one element."""
    is_covered: Flags
    """By asset: whether it is a transformer that goes out with such a substation, and so never on its own."""


def take_inventory(case: Case, coordinates: Coordinates) -> Inventory:
    """A transformer stands at its high side, and has its substation's highest voltage.

    Some tools give every branch a ratio of 1. One that changes nothing and runs to another place is a line.
    """
    grid, branches = case.grid, case.grid.branches
    if coordinates.longitude is None or coordinates.latitude is None:
        places = np.column_stack([coordinates.x_km, coordinates.y_km])
    else:
        places = np.column_stack([coordinates.longitude, coordinates.latitude])
    kv, of_bus = np.nan_to_num(grid.buses.base_kv), substations(grid).of_bus
    rank = np.where(np.isnan(places).any(axis=1), -1, kv)
    highest_kv = np.zeros(len(kv))
    np.maximum.at(highest_kv, of_bus, kv)

    live = np.flatnonzero(branches.in_service)
    start, end = branches.from_index[live], branches.to_index[live]
    is_plain = (kv[start] == kv[end]) & (branches.tap[live] == 1) & (branches.shift_rad[live] == 0)
    apart_km = np.hypot(*(axis[start] - axis[end] for axis in (coordinates.x_km, coordinates.y_km)))
    is_line = ~transformers(grid)[live] | (is_plain & (apart_km > WIDEST_SUBSTATION_KM))
    high_side = np.where(kv[start] >= kv[end], start, end)
    wholes = {
        len(branches) + number: np.array(element.buses)
        for number, element in enumerate(case.elements)
        if element.kind == "substation" and element.buses and rank[list(element.buses)].max() >= 0
    }
    seats = np.array([buses[rank[buses].argmax()] for buses in wholes.values()], np.int64)
    bus = np.r_[high_side, seats]
    is_line = np.r_[is_line, np.zeros(len(seats), bool)]
    assets = Assets(
        element=np.r_[live, np.array(list(wholes), np.int64)],
        is_line=is_line,
        kv=np.where(is_line, kv[bus], highest_kv[of_bus[bus]]),
        start=places[np.where(is_line, np.r_[start, seats], bus)],
        end=places[np.where(is_line, np.r_[end, seats], bus)],
        length_km=np.r_[np.nan_to_num(branches.length_km[live]), np.zeros(len(seats))],
        in_degrees=coordinates.longitude is not None,
    )
    is_whole = assets.element >= len(branches)
    in_whole = np.isin(bus, np.concatenate([seats, *wholes.values()]))
    return Inventory(assets, np.where(is_line, -1, of_bus[bus]), is_whole, in_whole & ~is_line & ~is_whole)
