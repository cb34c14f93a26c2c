"""Trying the outages that change only injections: those of units, and of bridges. Eight share each solve."""

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.engine import apply_openings, fill_injections, list_outages, loss_of, restore
from cascade_db.cascade.kernels.state import TWO, Engine
from cascade_db.cascade.kernels.vectors import (
    WIDTH,
    lanes_above,
    load,
    load_columns,
    multiply_add,
    repeat,
    store,
    subtract,
)
from cascade_db.compute.compile import kernel, routine
from cascade_db.dispatch.kernels.transfers import LANES, Transfers, solve_transfers


@kernel
def try_splits(
    transfers: Transfers, engine: Engine, opened: Ints, flow: Floats, elements: Ints, rows: Floats, lost_mw: Floats
) -> None:
    """Fill in what each element's outage loses, or infinity if it overloads a branch or changes the matrix.

    The opened branches split nothing, and leave these flows. `rows` has room for a lane's injections in each row.
    """
    for first in range(0, len(elements), LANES):
        count = min(len(elements) - first, LANES)
        for lane in range(count):
            changes_matrix = take_out_anew(engine, elements[first + lane : first + lane + 1])
            lost_mw[first + lane] = np.inf if changes_matrix else loss_of(engine)
            fill_injections(engine, rows[lane], uint64(0))
        inject_changes(transfers, rows, engine.base.injection)
        take_out_anew(engine, opened)
        solve_transfers(transfers, engine.factor)
        over = overloaded_lanes(transfers.angle, engine, flow)
        for lane in range(count):
            if over >> lane & 1 or engine.tally.is_nudged:
                lost_mw[first + lane] = np.inf


@routine
def take_out_anew(engine: Engine, outages: Ints) -> bool:
    """Take these out of the base case and rebalance. Say whether any branch leaves the matrix."""
    restore(engine)
    list_outages(engine, outages)
    apply_openings(engine)
    changes_matrix = False
    for opening in engine.log.openings[: engine.tally.opened]:
        changes_matrix |= not engine.branches[opening.branch].in_matrix
    return changes_matrix


@routine
def inject_changes(transfers: Transfers, rows: Floats, base: Floats) -> None:
    for bus in range(uint64(len(base))):
        transfers.has_injection[bus] = True
        for half in range(2):
            injections = load_columns(rows[half * WIDTH :], bus)[0]
            store(transfers.injection, TWO * bus + uint64(half), subtract(injections, repeat(base[bus])))


@routine
def overloaded_lanes(angle: Floats, engine: Engine, flow: Floats) -> int:
    """Return one bit for each lane."""
    over = 0
    for index in range(uint64(len(flow))):
        branch = engine.branches[index]
        susceptance = repeat(branch.susceptance * branch.in_matrix)
        for half in range(TWO):
            across = subtract(load(angle, TWO * branch.start + half), load(angle, TWO * branch.end + half))
            after = multiply_add(susceptance, across, repeat(flow[index]))
            over |= lanes_above(after, repeat(branch.limit)) << np.int64(half) * WIDTH
    return over
