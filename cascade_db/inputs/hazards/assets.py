"""The overhead lines and substations of a case, where they stand."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Ints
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


def take_inventory(case: Case, coordinates: Coordinates) -> Inventory:
    """A substation stands at its highest voltage. A transformer fails only with it, and so does a cable.

    Some tools give every branch a ratio of 1. One that changes nothing and runs to another place is a line.
    """
    grid, branches = case.grid, case.grid.branches
    degrees = np.array([coordinates.longitude, coordinates.latitude], float).T
    in_degrees = bool(np.isfinite(degrees).any())
    places = degrees if in_degrees else np.column_stack([coordinates.x_km, coordinates.y_km])
    kv, of_bus = np.nan_to_num(grid.buses.base_kv), substations(grid).of_bus
    rank = np.where(np.isnan(places).any(axis=1) | ~grid.buses.in_service, -1, kv)

    live = np.flatnonzero(branches.in_service)
    start, end = branches.from_index[live], branches.to_index[live]
    is_plain = (kv[start] == kv[end]) & (branches.tap[live] == 1) & (branches.shift_rad[live] == 0)
    apart_km = np.hypot(*(axis[start] - axis[end] for axis in (coordinates.x_km, coordinates.y_km)))
    is_line = ~transformers(grid)[live] | (is_plain & (apart_km > WIDEST_SUBSTATION_KM))
    is_line &= ~branches.is_cable[live]
    lines, start, end = live[is_line], start[is_line], end[is_line]
    wholes = {
        len(branches) + number: np.array(element.buses)
        for number, element in enumerate(case.elements)
        if element.kind == "substation" and element.buses and rank[list(element.buses)].max() >= 0
    }
    seats = np.array([buses[rank[buses].argmax()] for buses in wholes.values()], np.int64)
    assets = Assets(
        element=np.r_[lines, np.array(list(wholes), np.int64)],
        is_line=np.arange(len(lines) + len(seats)) < len(lines),
        kv=np.r_[np.maximum(kv[start], kv[end]), kv[seats]],
        start=places[np.r_[start, seats]],
        end=places[np.r_[end, seats]],
        length_km=np.r_[np.nan_to_num(branches.length_km[lines]), np.zeros(len(seats))],
        in_degrees=in_degrees,
    )
    return Inventory(assets, np.r_[np.full(len(lines), -1), of_bus[seats]])
