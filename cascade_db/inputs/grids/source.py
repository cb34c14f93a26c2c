"""A grid as it was read, with where it came from."""

from dataclasses import dataclass

from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.model import Grid


@dataclass(frozen=True)
class Source:
    grid: Grid
    name: str
    """The default name for the case."""
    origin: str
    """The file's name, or the kind of object."""
    sha256: str | None
    """Of the file's bytes, where there is a single file."""
    coordinates: Coordinates | None
    """Those that the source carries."""
    notes: tuple[str, ...]
    """The defaults and repairs that were applied."""
