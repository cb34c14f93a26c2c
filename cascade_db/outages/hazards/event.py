"""One event of a hazard: what it does to each element, kept so that no file is needed again."""

from dataclasses import dataclass
from typing import Any

USUAL_REPAIR = (24.0, 1.0)


@dataclass(frozen=True)
class Event:
    name: str
    element_ids: tuple[int, ...]
    """The elements that it reaches, once for each way to fail. The next three follow this order, or are empty."""
    probability: tuple[float, ...]
    intensity: tuple[float, ...] = ()
    """The peak, in SI units."""
    failure_hours: tuple[tuple[float, ...], ...] = ()
    """Equally likely times of failure, given that there is one, in hours after `start_hours`."""
    start_hours: float = 0.0
    """Since the start of 1970, UTC."""
    measure: str | None = None
    """What the intensity is of."""
    events_per_year: float | None = None
    outline: tuple[tuple[tuple[float | None, ...], ...], ...] = ()
    """Lines for a map, through points of x_km, y_km, longitude and latitude."""
    outline_intensity: float | None = None
    """The intensity along those lines. None for a track's path."""
    hours: int = 1
    """With no times of failure, they are spread evenly over this many hours."""
    repairs: tuple[tuple[float, float], ...] = ()
    """Lognormal times to repair: the median in hours, and beta. With none, all take `USUAL_REPAIR`."""
    repair_of: tuple[int, ...] = ()
    """By entry of `element_ids`: its place among those. With none, all take the first."""

    def to_dict(self) -> dict[str, Any]:
        """A key that format 2 lacks is left out at its default, so that those scenarios keep their ids."""
        newer = {"hours": 1, "repairs": (), "repair_of": ()}
        return {key: value for key, value in vars(self).items() if key not in newer or value != newer[key]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Event":
        return cls(**{key: _frozen(value) for key, value in stored.items()})


def _frozen(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    return tuple(map(_frozen, value)) if value and isinstance(value[0], list | tuple) else tuple(value)
