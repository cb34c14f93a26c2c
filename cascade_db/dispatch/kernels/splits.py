"""Trying the outages that change only injections: those of units, and of bridges. Eight share each solve."""

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.engine import apply_openings, fill_injections, list_outages, loss_of, restore
from cascade_db.cascade.kernels.state import TWO, Engine
from cascade_db.cascade.kernels.vectors import WIDTH, lanes_above, load, multiply_add, repeat, subtract
from cascade_db.compute.compile import kernel, routine
from cascade_db.dispatch.kernels.transfers import LANES, Transfers, solve_transfers


@kernel
def try_splits(transfers: Transfers, engine: Engine, flow: Floats, sets: Ints, lost_mw: Floats) -> None:
    """Fill in what each set loses, or infinity if it overloads a branch or its last outage changes the matrix.

    All have the same other outages, which split nothing and leave these flows.
    """
    for first in range(0, len(sets), LANES):
        count = min(len(sets) - first, LANES)
        for lane in range(count):
            is_alike = removed_by(engine, sets[first + lane]) == sets.shape[1] - 1
            lost_mw[first + lane] = loss_of(engine) if is_alike and not engine.tally.is_nudged else np.inf
            add_changes(transfers, engine, uint64(lane))
        removed_by(engine, sets[first, :-1])
        solve_transfers(transfers, engine.factor)
        over = overloaded_lanes(transfers, engine, flow)
        for lane in range(count):
            if over >> lane & 1:
                lost_mw[first + lane] = np.inf


@routine
def removed_by(engine: Engine, outages: Ints) -> int:
    """Take these out of the base case and rebalance. Return how many branches leave the matrix."""
    restore(engine)
    list_outages(engine, outages)
    apply_openings(engine)
    removed = 0
    for opening in engine.log.openings[: engine.tally.opened]:
        removed += not engine.branches[opening.branch].in_matrix
    return removed


@routine
def add_changes(transfers: Transfers, engine: Engine, lane: uint64) -> None:
    """Put in a lane how the injections differ from the base case's."""
    work, base, half, place = engine.factor.work, engine.base.injection, lane // uint64(WIDTH), lane % uint64(WIDTH)
    fill_injections(engine, work, uint64(0))
    for bus in range(uint64(len(base))):
        transfers.injection[TWO * uint64(bus) + half, place] = work[bus] - base[bus]
    for bus in range(uint64(len(base))):
        transfers.has_injection[bus] |= work[bus] != base[bus]
        work[bus] = 0.0


@routine
def overloaded_lanes(transfers: Transfers, engine: Engine, flow: Floats) -> int:
    """Return one bit for each lane."""
    angle, over = transfers.angle, 0
    for index in range(uint64(len(flow))):
        branch = engine.branches[index]
        susceptance = repeat(branch.susceptance * branch.in_matrix)
        for half in range(TWO):
            across = subtract(load(angle, TWO * branch.start + half), load(angle, TWO * branch.end + half))
            after = multiply_add(susceptance, across, repeat(flow[index]))
            over |= lanes_above(after, repeat(branch.limit)) << np.int64(half) * WIDTH
    return over
