"""Running up to four cascades side by side.

Each lane has its own engine, and opens its own branches. Only the dearest part of a step is shared: the back solve,
and the scan for overloads. It does in each lane of a vector exactly what `solve_back` and `scan` do, so no result
depends on the lane, or on what the other lanes hold. With few lanes running, those two take over.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.engine import (
    loss_of,
    move_to,
    open_next,
    restore,
    solve_angles,
    start_cascade,
    trip_next,
    update_forward,
)
from cascade_db.cascade.dc.scan import scan, scan_together, take_hot
from cascade_db.cascade.dc.twins import twin_of
from cascade_db.cascade.kernels.relays import time_to_next_trip
from cascade_db.cascade.kernels.state import ONE, TWO, Engine, Factor, Strikes
from cascade_db.cascade.kernels.vectors import (
    LINE,
    WIDTH,
    add,
    aligned_zeros,
    load,
    load_columns,
    multiply_add,
    repeat,
    store,
)
from cascade_db.compute.compile import kernel, routine

FEWEST_FOR_VECTORS = 2


class Lanes(NamedTuple):
    engines: list[Engine]
    size: int
    weight: Floats
    """One row for each lane, as has the next. They are the engines' own factors."""
    forward: Floats
    angle: Floats
    """By bus and lane."""
    over: NDArray[np.uint8]
    """As an engine's own, but with one bit for each lane."""
    job: Ints
    """By lane: the caller's number for what it is running."""


def one_lane(engine: Engine) -> Lanes:
    unused = np.zeros((0, 0))
    return Lanes([engine], 1, unused, unused, unused, engine.over, np.zeros(1, np.int64))


def all_lanes(engine: Engine) -> Lanes:
    """Return new engines for the same case."""
    weight, forward = _rows_of(engine.factor.weight), _rows_of(engine.factor.forward)
    engines = [twin_of(engine, *rows) for rows in zip(weight, forward, strict=True)]
    angle = aligned_zeros((len(engine.angle), WIDTH))
    return Lanes(engines, WIDTH, weight, forward, angle, np.zeros_like(engine.over), np.zeros(WIDTH, np.int64))


def _rows_of(values: Floats) -> Floats:
    """Each row takes an odd number of cache lines, so that the lanes do not compete for one set of the cache."""
    rows = aligned_zeros((WIDTH, ((len(values) // LINE + 1) | 1) * LINE))
    rows[:, : len(values)] = values
    return rows


@kernel
def simulate_sets(lanes: Lanes, sets: Ints, stop_at_mw: float, lost_mw: Floats, strikes: Strikes) -> None:
    """Fill in each set's loss. A lane takes the next set as soon as its own cascade ends."""
    running = row = np.int64(0)
    while row < len(sets) or running:
        for lane in range(lanes.size):
            if row < len(sets) and not running >> lane & 1:
                restore(lanes.engines[lane])
                if len(strikes.row):
                    move_to(lanes.engines[lane], strikes.dispatches, strikes.row[row])
                start_cascade(lanes.engines[lane], sets[row], stop_at_mw)
                lanes.job[lane] = row
                running |= 1 << lane
                row += 1
        ended = run_until_one_ends(lanes, running)
        for lane in range(lanes.size):
            if ended >> lane & 1:
                engine, job = lanes.engines[lane], lanes.job[lane]
                lost_mw[job] = loss_of(engine)
                if len(strikes.row):
                    strikes.cut_off[job], strikes.worst_loading[job] = engine.tally.cut_off, engine.tally.worst_loading
                for bus in range(len(engine.islands.load) if len(strikes.load_left) else 0):
                    strikes.load_left[job, bus] = engine.islands.load[bus]
        running ^= ended


@routine
def run_until_one_ends(lanes: Lanes, running: np.int64) -> np.int64:
    """Take steps in the running lanes, and return those whose cascades have ended. Both are one bit for each lane."""
    ended = np.int64(0)
    while not ended:
        shared = count = np.int64(0)
        for lane in range(lanes.size):
            if running >> lane & 1:
                engine = lanes.engines[lane]
                if not open_next(engine):
                    ended |= 1 << lane
                elif not engine.tally.is_nudged:
                    shared |= 1 << lane
                    count += 1
        if ended:
            break
        if count >= FEWEST_FOR_VECTORS:
            solve_together(lanes, shared)
        else:
            shared = np.int64(0)
        for lane in range(lanes.size):
            if running >> lane & 1:
                engine = lanes.engines[lane]
                if shared >> lane & 1:
                    angle, over, bit = lanes.angle[:, lane], lanes.over, uint64(lane)
                else:
                    solve_angles(engine, engine.factor.quiet)
                    scan(engine)
                    angle, over, bit = engine.angle, engine.over, uint64(0)
                take_hot(engine, over, bit, angle)
                if not trip_next(engine, time_to_next_trip(engine.relays, engine.tally)):
                    ended |= 1 << lane
    return ended


@routine
def solve_together(lanes: Lanes, shared: np.int64) -> None:
    for lane in range(WIDTH):
        if shared >> lane & 1:
            update_forward(lanes.engines[lane])
    first = lanes.engines[0]
    solve_back_together(lanes, first.factor)
    scan_together(first, lanes.angle, lanes.over)


@routine
def solve_back_together(lanes: Lanes, factor: Factor) -> None:
    start, row, weight, angle = factor.start, factor.row, lanes.weight, lanes.angle
    bus, quiet = uint64(len(start) - 1), uint64(factor.quiet)
    entry = uint64(start[bus])
    while bus > uint64(factor.narrow):
        bus -= ONE
        even, odd, first = load_columns(lanes.forward, bus)[0], repeat(0.0), uint64(start[bus])
        while entry > first:
            entry -= TWO
            near, far = load_columns(weight, entry)
            odd = multiply_add(far, load(angle, row[entry + ONE]), odd)
            even = multiply_add(near, load(angle, row[entry]), even)
        store(angle, bus, add(even, odd))
    while bus > quiet:  # two columns at a time, as their values come in twos
        bus -= TWO
        forward = load_columns(lanes.forward, bus)
        for column, value in ((bus + ONE, forward[1]), (bus, forward[0])):
            near, far = load_columns(weight, TWO * column)
            part = multiply_add(far, load(angle, row[TWO * column + ONE]), value)
            store(angle, column, multiply_add(near, load(angle, row[TWO * column]), part))
