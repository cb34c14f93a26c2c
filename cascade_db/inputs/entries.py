"""The tables of a threat model, each of which knows where it stands."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.wording import listed, quoted

MOST_TERMS = 20


class Entry:
    """One table of a TOML file, or a dict of the same shape. It refuses keys that are not known."""

    def __init__(self, values: Any, place: str, keys: Sequence[str]) -> None:
        self.values = values
        self.place = place
        if not isinstance(values, Mapping):
            raise self.error(f"it must be a table with {listed(keys, None)}")
        if unknown := [quoted(str(key)) for key in values if key not in keys]:
            raise self.error(f"{listed(unknown)} is not known; the keys are {listed(keys, None)}")

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def error(self, fault: str) -> CascadeError:
        return CascadeError(f"{self.place}: {fault}.")

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Say where this entry stands in any refusal of what it names."""
        try:
            yield
        except CascadeError as error:
            if str(error).startswith((self.place, self.place.partition(", ")[0] + ", ")):
                raise
            raise CascadeError(f"{self.place}: {error}") from error

    def number(self, key: str, least: float, below: float) -> float:
        value = self.values.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value < below:
            given = "missing" if value is None else repr(value)
            raise self.error(f"{key} is {given}; give a number of at least {least:g} and below {below:g}")
        return float(value)

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.error(f"{key} must be text, in quotes")
        return value

    def source(self, key: str, folder: Path) -> Any:
        """Return the path that a key names, from the threat file's folder, or the frame that Python passed."""
        value = self.values.get(key)
        if isinstance(value, str | os.PathLike):
            return folder / value
        if not hasattr(value, "columns"):
            raise self.error(f"{key} must name a file, in quotes")
        return value

    def parts(self, key: str, keys: Sequence[str], most: int = MOST_TERMS) -> list["Entry"]:
        parts = self.values.get(key, [])
        parts = [parts] if isinstance(parts, Mapping) else parts
        if not isinstance(parts, list | tuple) or len(parts) > most:
            raise self.error(f"{key} must be a list of up to {most:,} tables with {listed(keys, None)}")
        return [Entry(part, f"{self.place}, {key} entry {number}", keys) for number, part in enumerate(parts, 1)]
