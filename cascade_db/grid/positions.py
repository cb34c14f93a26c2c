"""A stored case's bus positions, and what they rest on."""

from dataclasses import dataclass

from cascade_db.grid.coordinates import Coordinates


@dataclass(frozen=True)
class Positions:
    coordinates: Coordinates
    digest: str
    is_synthetic: bool
