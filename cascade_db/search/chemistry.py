"""Random Chemistry: finding malignancies by shrinking random sets that cause a blackout."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.vectors import WIDTH
from cascade_db.cascade.protocol import Compiled
from cascade_db.errors import CascadeError
from cascade_db.search.kernels.trial import PROGRESS, Bench, Results, Trial, run_trials, run_trials_plainly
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
            trials=[_idle_trial(scheme) for _ in range(WIDTH)],
            is_taken=np.zeros(8 * (len(space.pool) // 8 + 1), bool),
            masks=masks[np.argsort(sizes, kind="stable")],
            first_mask=np.r_[0, np.cumsum(np.bincount(sizes))],
            memo_key=np.zeros(MEMO_SLOTS, np.uint64),
            memo_mw=np.zeros(MEMO_SLOTS),
        )
        self._reference = by_reference(self._bench)

    def run(self, seed: int | str, numbers: Ints) -> Trials:
        """Run the numbered trials. Each depends only on the case, the scheme, the seed and its number."""
        bench, numbers = self._bench, np.array(numbers, np.int64)
        digest = hashlib.sha256(f"{seed} {bench.scheme.tolist()}".encode()).digest()
        key = np.uint64(int.from_bytes(digest[:8], "little"))
        simulations, lost_mw = np.zeros(len(numbers), np.int64), np.full(len(numbers), np.nan)
        sets = np.full((len(numbers), bench.scheme[-1]), -1, np.int64)
        results = Results(numbers, simulations, sets, lost_mw)
        if isinstance(self._simulator, Compiled):
            run_trials(self._simulator.compiled(), self._reference, key, by_reference(results))
        else:
            with np.errstate(over="ignore"):  # the generator's arithmetic wraps around
                run_trials_plainly(self._simulator, bench, key, results)
        return Trials(numbers, np.isnan(lost_mw).astype(np.int64), simulations, sets, lost_mw)


def run_chemistry(scheme: Sequence[int], seed: int | str, space: SearchSpace, numbers: Ints) -> Trials:
    if (sizes := tuple(scheme)) not in space.schemes:
        space.schemes[sizes] = Chemistry(space, sizes)
    return space.schemes[sizes].run(seed, numbers)


def _idle_trial(scheme: Sequence[int]) -> Trial:
    return Trial(
        progress=np.zeros(1, PROGRESS).view(np.recarray)[0],
        stream=np.zeros(1, np.uint64),
        current=np.zeros(scheme[0], np.int64),
        drawn=np.zeros(scheme[0], np.int64),
        shuffled=np.zeros(1 << scheme[-1], np.int64),
    )
