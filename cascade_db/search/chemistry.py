"""Random Chemistry: finding malignancies by shrinking random sets that cause a blackout."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.protocol import Compiled
from cascade_db.errors import CascadeError
from cascade_db.search.kernels.trial import Bench, run_trials
from cascade_db.search.space import INDEX_BITS, SearchSpace

OUTCOMES = ("found", "aborted")
MEMO_SLOTS = 1 << 18


@dataclass(frozen=True)
class Trials:
    numbers: Ints
    outcome: Ints
    """Positions in `OUTCOMES`."""
    simulations: Ints
    """Remembered results count too, so this does not depend on what ran before."""
    sets: Ints
    """Rising branch indices, padded with -1."""
    lost_mw: Floats
    """From a full run; NaN where the trial aborted."""


class Chemistry:
    """Runs trials of one scheme. It remembers small sets' losses, which changes only its speed."""

    def __init__(self, space: SearchSpace, scheme: Sequence[int]) -> None:
        if space.pool.max() + 1 >= 1 << INDEX_BITS:
            raise CascadeError(f"Random Chemistry takes grids of fewer than {1 << INDEX_BITS:,} branches.")
        masks = np.arange(1 << scheme[-1])
        sizes = np.bitwise_count(masks)
        self._simulator = space.simulator
        self._bench = Bench(
            pool=np.sort(space.pool).astype(np.int64),
            scheme=np.array(scheme, np.int64),
            threshold_mw=float(space.threshold_mw),
            stream=np.zeros(1, np.uint64),
            is_taken=np.zeros(len(space.pool), bool),
            current=np.zeros(scheme[0], np.int64),
            drawn=np.zeros(scheme[0], np.int64),
            masks=masks[np.argsort(sizes, kind="stable")],
            first_mask=np.r_[0, np.cumsum(np.bincount(sizes))],
            shuffled=np.zeros_like(masks),
            memo_key=np.zeros(MEMO_SLOTS, np.uint64),
            memo_mw=np.zeros(MEMO_SLOTS),
        )

    def run(self, seed: int | str, numbers: Ints) -> Trials:
        """Run the numbered trials. Each depends only on the case, the scheme, the seed and its number."""
        bench, numbers = self._bench, np.array(numbers, np.int64)
        digest = hashlib.sha256(f"{seed} {bench.scheme.tolist()}".encode()).digest()
        key = np.uint64(int.from_bytes(digest[:8], "little"))
        simulations, lost_mw = np.zeros(len(numbers), np.int64), np.full(len(numbers), np.nan)
        sets = np.full((len(numbers), bench.scheme[-1]), -1, np.int64)
        if isinstance(self._simulator, Compiled):
            run_trials(self._simulator.compiled(), bench, key, numbers, simulations, sets, lost_mw)
        else:
            with np.errstate(over="ignore"):  # the generator's arithmetic wraps around
                run_trials.__wrapped__(self._simulator, bench, key, numbers, simulations, sets, lost_mw)  # type: ignore[attr-defined]
        return Trials(numbers, np.isnan(lost_mw).astype(np.int64), simulations, sets, lost_mw)
