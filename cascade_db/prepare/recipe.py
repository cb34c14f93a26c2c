"""The options that turn a grid into a case."""

import math
from dataclasses import dataclass

from cascade_db.errors import CascadeError
from cascade_db.grid.ratings import RATINGS
from cascade_db.wording import flag

LARGEST_FACTOR = 1e6


@dataclass(frozen=True)
class Recipe:
    """Stored with each case, so that cases made from it are prepared alike. See `study.ingest`."""

    load_scale: float = 1.0
    scopf: bool = False
    rating: str = "B"
    rating_scale: float = 1.0
    limits_from_flows: float | None = None
    secure: bool = False
    threshold: float = 0.05
    relay_seconds: float = 7.5
    ramp_minutes: float = 1.0

    def __post_init__(self) -> None:
        if self.rating not in RATINGS:
            raise CascadeError(f"{flag('rating')} is {self.rating!r}. Choose A, B or C.")
        if not 0 < self.threshold <= 1:
            raise CascadeError(
                f"{flag('threshold')} is {self.threshold:g}. Give a share of the load, above 0 and at most 1: "
                "0.05 is 5%."
            )
        for name in ("load_scale", "rating_scale", "limits_from_flows", "relay_seconds", "ramp_minutes"):
            if (value := getattr(self, name)) is not None:
                check_positive(flag(name), value)


def check_positive(what: str, value: float) -> None:
    """Refuse a number that is not within a factor of a million of 1."""
    if not (math.isfinite(value) and 1 / LARGEST_FACTOR <= value <= LARGEST_FACTOR):
        raise CascadeError(f"{what} is {value:g}. Give a positive number, from 0.000001 to 1,000,000.")
