"""What searches have found, by variant and operating point."""

from typing import Literal

from cascade_db.response.variant import Variant
from cascade_db.search.known import NOTHING_KNOWN, Known

Depth = Literal["check", "search", "shortfall", "insecure"]
"""Single sudden outages; larger sets of them; and the standing outages that do each kind of harm."""


class Findings:
    """A subclass keeps them between runs."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, Depth], dict[int, Known]] = {}

    def of(self, variant: Variant, depth: Depth) -> dict[int, Known]:
        key = variant.cascades_key, depth
        if key not in self._found:
            self._found[key] = self.load(variant, depth)
        return self._found[key]

    def add(self, variant: Variant, depth: Depth, point: int, known: Known) -> None:
        self.of(variant, depth)[point] = known

    def load(self, variant: Variant, depth: Depth) -> dict[int, Known]:
        return {}

    def otherwise_known(self, variant: Variant) -> Known:
        """Return what other commands have found at a variant's only point."""
        return NOTHING_KNOWN
