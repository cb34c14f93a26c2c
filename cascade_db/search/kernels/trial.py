"""One Random Chemistry trial (Eppstein and Hines 2012).

The same code runs compiled, on the DC engine, and as plain Python, on any other simulator.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.compile import OPTIONS, kernel, routine
from cascade_db.cascade.dc.engine import run_cascade
from cascade_db.cascade.dc.factor import copy
from cascade_db.search.kernels.draws import Stream, below, draw_subset, mix, start_stream
from cascade_db.search.space import INDEX_BITS

TRIES = 20
FIRST_TRIES = 50_000
"""A scheme is used only if its first sets black out far more often than this, so no trial spins."""
REMEMBERED_K = 3


class Bench(NamedTuple):
    """A search's settings and scratch space."""

    pool: Ints
    scheme: Ints
    threshold_mw: float
    stream: Stream
    is_taken: Flags
    current: Ints
    drawn: Ints
    masks: Ints
    """The subsets of the last set, as bits; those of size k are from `first_mask[k]` on."""
    first_mask: Ints
    shuffled: Ints
    memo_key: NDArray[np.uint64]
    """Small sets simulated lately, by hash, and their losses."""
    memo_mw: Floats


def lost_mw(simulator: Any, outages: Ints, stop_at_mw: float) -> float:
    return simulator.lost_mw(outages, stop_at_mw)


@overload(lost_mw, jit_options=OPTIONS, strict=False)  # type: ignore[arg-type]
def _compiled_lost_mw(simulator: Any, outages: Any, stop_at_mw: Any) -> Any:
    return lambda simulator, outages, stop_at_mw: run_cascade(simulator, outages, stop_at_mw)


@kernel
def run_trials(
    simulator: Any, bench: Bench, key: uint64, numbers: Ints, simulations: Ints, sets: Ints, sizes_mw: Floats
) -> None:
    """Fill in one row per trial. `sets` and `sizes_mw` stay as they are where a trial aborts."""
    for row in range(len(numbers)):
        start_stream(bench.stream, key, numbers[row])
        is_blackout, simulations[row] = shrink(simulator, bench)
        if is_blackout:
            k, sizes_mw[row], tried = find_minimal(simulator, bench)
            simulations[row] += tried
            copy(bench.drawn[:k], sets[row])


@routine
def shrink(simulator: Any, bench: Bench) -> tuple[bool, int]:
    """Follow the scheme down, leaving its last blackout in `current`. Also count the simulations."""
    source, tries, simulations = bench.pool, FIRST_TRIES, 0
    for size in bench.scheme:
        drawn = bench.drawn[:size]
        for _ in range(tries):
            draw_subset(bench.stream, source, bench.is_taken, drawn)
            simulations += 1
            if lost_mw(simulator, drawn, bench.threshold_mw) >= bench.threshold_mw:
                break
        else:
            return False, simulations
        copy(drawn, bench.current)
        source, tries = bench.current[:size], TRIES
    return True, simulations


@routine
def find_minimal(simulator: Any, bench: Bench) -> tuple[int, float, int]:
    """Try the last set's subsets by rising size, and leave the first blackout in `drawn`.

    Return its size, its loss and the number of subsets tried.
    """
    size, tried, shuffled = bench.scheme[-1], 0, bench.shuffled
    for k in range(2, size + 1):
        masks = bench.masks[bench.first_mask[k] : bench.first_mask[k + 1]]
        copy(masks, shuffled)
        for left in range(len(masks), 0, -1):
            place = below(bench.stream, left)
            mask, shuffled[place] = shuffled[place], shuffled[left - 1]
            filled = 0
            for member in range(size):
                if mask >> member & 1:
                    bench.drawn[filled] = bench.current[member]
                    filled += 1
            tried += 1
            size_mw = remembered_lost_mw(simulator, bench, bench.drawn[:k])
            if size_mw >= bench.threshold_mw:
                return k, size_mw, tried
    return 0, np.nan, tried  # only a simulator that contradicts itself comes here


@routine
def remembered_lost_mw(simulator: Any, bench: Bench, outages: Ints) -> float:
    """Return the loss of a full run. Trials keep finding the same few sets, whose cascades are long."""
    if len(outages) > REMEMBERED_K:
        return lost_mw(simulator, outages, np.inf)
    key = uint64(0)
    for outage in outages:
        key = key << uint64(INDEX_BITS) | uint64(outage + 1)
    slot = mix(key) % uint64(len(bench.memo_key))
    if bench.memo_key[slot] == key:
        return bench.memo_mw[slot]
    size_mw = lost_mw(simulator, outages, np.inf)
    if size_mw >= bench.threshold_mw or bench.memo_mw[slot] < bench.threshold_mw:
        bench.memo_key[slot], bench.memo_mw[slot] = key, size_mw
    return size_mw
