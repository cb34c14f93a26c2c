"""A record of a PSS/E or PowerWorld file: named fields, each read as text or as a checked number."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

from cascade_db.errors import CascadeError
from cascade_db.inputs.grids.checks import LARGEST
from cascade_db.wording import listed, quoted

BYPASS_PU = 1e-5
"""The reactance of a bypassed branch, which stays a branch so that it can still fail."""
_CAP = 1000 * LARGEST
"""Larger numbers are cut to this, so that arithmetic on them cannot overflow and the checks still see them."""


@dataclass
class Record:
    origin: str
    where: str
    """Such as "line 12"."""
    values: dict[str, str]
    """By lower-case field name. A blank field is the same as a missing one."""

    def has(self, name: str) -> bool:
        return bool(self.values.get(name))

    def text(self, name: str, default: str = "") -> str:
        return self.values.get(name) or default

    def number(self, name: str, default: float | None = None) -> float:
        """With no default, the field must be there."""
        text = self.values.get(name)
        if not text:
            return self.fail(f"{name.upper()} is missing", "Give it a value.") if default is None else default
        value = as_number(text)
        if math.isnan(value):
            self.fail(f"{name.upper()} is {quoted(text)}, which is not a number")
        return max(-_CAP, min(value, _CAP))

    def positive(self, name: str, default: float) -> float:
        """For a base or a ratio, where 0 also stands for the default."""
        value = self.number(name, 0.0) or default
        if not 1 / LARGEST < value < LARGEST:
            self.fail(f"{name.upper()} is {value:g}", "Give a positive number.")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        if value % 1 or abs(value) > LARGEST:
            self.fail(f"{name.upper()} is {value:g}, which is not a whole number of usual size")
        return int(value)

    def code(self, name: str, allowed: Collection[int], default: int) -> int:
        value = self.whole(name, default)
        if value not in allowed:
            self.fail(f"{name.upper()} is {value}", f"Its values are {listed(allowed)}.")
        return value

    def fail(self, fault: str, remedy: str = "Correct it, or check that no field is missing before it.") -> NoReturn:
        raise CascadeError(f"{self.origin}, {self.where}: {fault}.\n{remedy}")


def as_number(text: str) -> float:
    """Return NaN for what is no number. Fortran's 1D-3 is one."""
    if "_" in text:
        return math.nan
    try:
        return float(text)
    except ValueError:
        return as_number(text.lower().replace("d", "e")) if "d" in text.lower() else math.nan
