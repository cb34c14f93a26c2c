"""Random Chemistry trials (Eppstein and Hines 2012).

A trial draws a set, is told its loss, and draws again. So several can wait for their cascades side by side, in the
DC engine's lanes. With any other simulator, the same routines run as plain Python.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.engine import loss_of, restore, start_cascade
from cascade_db.cascade.dc.factor import copy
from cascade_db.cascade.dc.lanes import Lanes, run_until_one_ends
from cascade_db.cascade.kernels.state import record_type
from cascade_db.cascade.protocol import Simulator
from cascade_db.compute.compile import kernel, routine
from cascade_db.search.kernels.draws import Stream, below, draw_subset, mix, start_stream
from cascade_db.search.space import INDEX_BITS

TRIES = 20
FIRST_TRIES = 50_000
"""A scheme is used only if its first sets black out far more often than this, so no trial spins."""
REMEMBERED_K = 3

PROGRESS = record_type(
    row=np.int64,  # in the results
    stage=np.int64,  # a place in the scheme, or just past its end while the last set's subsets are tried
    k=np.int64,  # the size of the sets being drawn
    left=np.int64,  # how many more of them may be
    stop_at_mw=np.float64,
)


class Trial(NamedTuple):
    """One trial under way."""

    progress: Any
    """One `PROGRESS` record."""
    stream: Stream
    current: Ints
    """The last blackout."""
    drawn: Ints
    shuffled: Ints


class Bench(NamedTuple):
    """A search's settings and scratch space."""

    pool: Ints
    scheme: Ints
    threshold_mw: float
    trials: list[Trial]
    """One for each lane."""
    is_taken: Flags
    masks: Ints
    """The subsets of the last set, as bits; those of size k are from `first_mask[k]` on."""
    first_mask: Ints
    memo_key: NDArray[np.uint64]
    """Small sets simulated lately, by hash, and their losses. Trials keep finding the same few long cascades."""
    memo_mw: Floats


class Results(NamedTuple):
    """One row for each trial. `sets` and `lost_mw` stay as they are where it aborts."""

    numbers: Ints
    simulations: Ints
    sets: Ints
    lost_mw: Floats


def run_trials_plainly(simulator: Simulator, bench: Bench, key: uint64, results: Results) -> None:
    trial = bench.trials[0]
    for row in range(len(results.numbers)):
        start_trial(bench, trial, key, results, row)
        while draw_unknown_set(bench, trial, results):
            lost_mw = simulator.lost_mw(trial.drawn[: trial.progress.k], trial.progress.stop_at_mw)
            take_loss(bench, trial, results, lost_mw)


@kernel
def run_trials(lanes: Lanes, bench: Bench, key: uint64, results: Results) -> None:
    """Keep one trial under way in each lane. `running` and `ended` hold one bit for each lane."""
    running = row = np.int64(0)
    while True:
        for lane in range(lanes.size):
            trial = bench.trials[lane]
            while not running >> lane & 1:
                if draw_unknown_set(bench, trial, results):
                    restore(lanes.engines[lane])
                    start_cascade(lanes.engines[lane], trial.drawn[: trial.progress.k], trial.progress.stop_at_mw)
                    running |= 1 << lane
                elif row < len(results.numbers):
                    start_trial(bench, trial, key, results, row)
                    row += 1
                else:
                    break
        if not running:
            return
        ended = run_until_one_ends(lanes, running)
        for lane in range(lanes.size):
            if ended >> lane & 1:
                take_loss(bench, bench.trials[lane], results, loss_of(lanes.engines[lane]))
        running ^= ended


@routine
def start_trial(bench: Bench, trial: Trial, key: uint64, results: Results, row: Any) -> None:
    start_stream(trial.stream, key, results.numbers[row])
    progress = trial.progress
    progress.row = row
    progress.stage = 0
    progress.k = bench.scheme[0]
    progress.left = FIRST_TRIES
    progress.stop_at_mw = bench.threshold_mw


@routine
def draw_unknown_set(bench: Bench, trial: Trial, results: Results) -> bool:
    """Put in `drawn` the next set that must be simulated. Return False if the trial is over."""
    progress = trial.progress
    while progress.left:
        results.simulations[progress.row] += 1
        if progress.stage < len(bench.scheme):
            source = trial.current[: bench.scheme[progress.stage - 1]] if progress.stage else bench.pool
            draw_subset(trial.stream, source, bench.is_taken, trial.drawn[: progress.k])
            return True
        place = below(trial.stream, progress.left)
        mask, trial.shuffled[place] = trial.shuffled[place], trial.shuffled[progress.left - 1]
        filled = 0
        for member in range(bench.scheme[-1]):
            if mask >> member & 1:
                trial.drawn[filled] = trial.current[member]
                filled += 1
        key, slot = memo_place(bench, trial)
        if not key or bench.memo_key[slot] != key:
            return True
        take_loss(bench, trial, results, bench.memo_mw[slot])
    return False


@routine
def take_loss(bench: Bench, trial: Trial, results: Results, lost_mw: float) -> None:
    """Follow the scheme down, and then try the last set's subsets by rising size, until one is a blackout."""
    progress, is_blackout = trial.progress, lost_mw >= bench.threshold_mw
    progress.left -= 1
    if progress.stage < len(bench.scheme):
        if not is_blackout:
            return
        copy(trial.drawn[: progress.k], trial.current)
        progress.stage += 1
        if progress.stage < len(bench.scheme):
            progress.k = bench.scheme[progress.stage]
            progress.left = TRIES
            return
        progress.k = 1
        progress.left = 0
        progress.stop_at_mw = np.inf  # a stored size is from a full run
    else:
        key, slot = memo_place(bench, trial)
        if key and (is_blackout or bench.memo_mw[slot] < bench.threshold_mw):
            bench.memo_key[slot], bench.memo_mw[slot] = key, lost_mw
        if is_blackout:
            copy(trial.drawn[: progress.k], results.sets[progress.row])
            results.lost_mw[progress.row] = lost_mw
            progress.left = 0
            return
    if not progress.left and progress.k < bench.scheme[-1]:
        progress.k += 1
        masks = bench.masks[bench.first_mask[progress.k] : bench.first_mask[progress.k + 1]]
        copy(masks, trial.shuffled)
        progress.left = len(masks)


@routine
def memo_place(bench: Bench, trial: Trial) -> tuple[uint64, uint64]:
    """Return the drawn set's key, which is 0 if it is too large to remember, and its slot."""
    key = uint64(0)
    if trial.progress.k <= REMEMBERED_K:
        for place in range(trial.progress.k):
            key = key << uint64(INDEX_BITS) | uint64(trial.drawn[place] + 1)
    return key, mix(key) % uint64(len(bench.memo_key))
