"""One event of a hazard: what it does to each element, kept so that no file is needed again."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


def _empty() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Event:
    name: str
    element_ids: np.ndarray = field(default_factory=_empty)
    """The elements that it reaches. The other arrays have a row for each of them, or are empty."""
    probability: np.ndarray = field(default_factory=_empty)
    intensity: np.ndarray = field(default_factory=_empty)
    """The peak, in SI units."""
    failure_hours: np.ndarray = field(default_factory=_empty)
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
    repair_shares: np.ndarray = field(default_factory=_empty)
    """Given that it fails, the chance that it needs each of those. It is empty unless there are several."""

    def __post_init__(self) -> None:
        for name in (one.name for one in fields(self) if one.type is np.ndarray):
            object.__setattr__(self, name, np.asarray(getattr(self, name)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Event) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.name)

    def to_dict(self) -> dict[str, Any]:
        """A key that format 2 lacks is left out at its default, so that those scenarios keep their ids."""
        newer = {"hours": 1, "repairs": (), "repair_shares": []}
        stored = {key: _packed(value) if isinstance(value, np.ndarray) else value for key, value in vars(self).items()}
        return {key: value for key, value in stored.items() if key not in newer or value != newer[key]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Event":
        return cls(**{key: _unpacked(value) for key, value in stored.items()})


def _packed(values: np.ndarray) -> object:
    """What curves give is in single or half precision, and is kept as bytes: a catalogue has millions of numbers."""
    if values.itemsize == 8 or not values.size:
        return values.tolist()
    return {"type": values.dtype.str, "shape": values.shape, "base64": b64encode(values.tobytes()).decode()}


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict):
        return np.frombuffer(b64decode(value["base64"]), value["type"]).reshape(value["shape"])
    if not isinstance(value, list | tuple):
        return value
    return tuple(map(_unpacked, value)) if value and isinstance(value[0], list | tuple) else tuple(value)
