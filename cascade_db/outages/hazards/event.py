"""One event of a hazard: what it does to each element, kept so that no file is needed again."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.hazards.repairs import USUAL_REPAIR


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

    @property
    def repair_times(self) -> tuple[tuple[float, float], ...]:
        return self.repairs or (USUAL_REPAIR[:2],)

    def needs(self) -> Floats:
        """Return the chance that a failure needs each of those, by element."""
        return (
            self.repair_shares.astype(float)
            if self.repair_shares.size
            else np.ones((len(self.element_ids), len(self.repair_times)))
        )

    @cached_property
    def hour_count(self) -> int:
        """The hours in which anything can fail."""
        if not self.failure_hours.size:
            return self.hours
        return int(self.failure_spans(np.flatnonzero(self.probability)).max(initial=0)) + 1

    def failure_spans(self, rows: Ints) -> Floats:
        """Return the bounds of the stretch of time that each of these rows' `failure_hours` stands for."""
        times = self.failure_hours[rows].astype(float)
        middles = (times[:, 1:] + times[:, :-1]) / 2
        first, last = np.maximum(2 * times[:, 0] - middles[:, 0], 0), 2 * times[:, -1] - middles[:, -1]
        return np.column_stack([first, middles, last]) + 1e-4 * np.arange(times.shape[1] + 1)  # so that none is empty

    def to_dict(self) -> dict[str, Any]:
        """A key that format 2 lacks is left out at its default, so that those scenarios keep their ids."""
        newer = {"hours": 1, "repairs": (), "repair_shares": []}
        stored = {one.name: _packed(getattr(self, one.name)) for one in fields(self)}
        return {key: value for key, value in stored.items() if key not in newer or value != newer[key]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Event":
        return cls(**{key: _unpacked(value) for key, value in stored.items()})


def _packed(values: Any) -> object:
    """What curves give is in single or half precision, and is kept as bytes: a catalogue has millions of numbers."""
    if not isinstance(values, np.ndarray):
        return values
    if values.itemsize == 8 or not values.size:
        return values.tolist()
    return {"type": values.dtype.str, "shape": values.shape, "base64": b64encode(values.tobytes()).decode()}


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict):
        return np.frombuffer(b64decode(value["base64"]), value["type"]).reshape(value["shape"])
    if not isinstance(value, list | tuple):
        return value
    return tuple(map(_unpacked, value)) if value and isinstance(value[0], list | tuple) else tuple(value)
