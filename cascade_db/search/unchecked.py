"""What the hours that were not checked may hide, going by the random ones that were."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.response.variant import Variant
from cascade_db.search.known import Known

BLOCKS_PER_VISIT = 4
"""An unchecked hour is taken to be drawn this many times less often than by its weight."""


@dataclass(frozen=True)
class Unchecked:
    share: float
    """Of all the hours, by weight."""
    probability: Floats
    """By checked hour: about the chance of a blackout from one outage or none."""
    certain_mw: Floats
    """By checked hour: the load that is lost with no outage."""
    unlike: float = 0.0
    """By the rule of succession, one in n + 1 is unlike all n that were checked. Its likeliest outage may black out."""

    @classmethod
    def of(cls, variant: Variant, checked: Mapping[int, Known]) -> "Unchecked":
        profile, sudden, case = variant.points.profile, variant.periods.mean_sudden, variant.points.case
        if profile is None or len(profile) == 1:
            return cls(0.0, np.empty(0), np.empty(0))
        threshold_mw = case.threshold_mw * profile.load_mw / case.grid.load_mw
        probability = [
            np.minimum(known.lost_mw / threshold_mw[point], 1) @ sudden[known.sets[:, 0]]
            + (not variant.operators) * min(known.certain_mw / threshold_mw[point], 1)
            for point, known in checked.items()
        ]
        share = float(profile.weights[~np.isin(profile.stand_ins, list(checked))].sum())
        certain_mw = np.array([known.certain_mw for known in checked.values()])
        return cls(share, np.array(probability), certain_mw, share / (len(checked) + 1) * sudden.max())

    def after(self, blocks: int) -> tuple[float, float]:
        """Return the chance of a blackout, and the shortfall in MW, that so many blocks may have missed."""
        return self.unlike + self._missed(self.probability, blocks), self._missed(self.certain_mw, blocks)

    def _missed(self, found: Floats, blocks: int) -> float:
        """All that such hours would add, or once blocks are likely to have met them, what one more would."""
        if not found.any():
            return 0.0
        return float(min(self.share * found.mean(), found @ found / found.sum() * BLOCKS_PER_VISIT / blocks))
