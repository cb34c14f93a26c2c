"""Ruling out the single outages of an operating point, with the operators' look ahead."""

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.rebalance import BALANCE_MW
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.kernels.outages import LEAST_DETOUR, Nearest, look_at_all, new_lookahead
from cascade_db.dispatch.kernels.splits import try_splits
from cascade_db.dispatch.kernels.transfers import LANES, new_transfers


def harmless_elements(simulator: DcSimulator, kept: NearestBranches) -> Flags:
    """Flag the elements whose outage alone surely causes no blackout.

    If one branch is overloaded already, an outage must overload no other, whether or not that one then trips.
    """
    flow_mw, limit_mw, table = simulator.flows_mw(), simulator.case.limit_mw, simulator.engine.branches
    nearest = kept.of(simulator)  # the flows have left the engine intact
    if not len(over := np.flatnonzero(np.abs(flow_mw) > limit_mw)):
        return _overloads_nothing(simulator, nearest, [], flow_mw, 0 * flow_mw)
    weak, susceptance = over[0], table["susceptance"]
    if len(over) > 1 or abs(detour := 1 - susceptance[weak] * nearest.own[weak]) <= LEAST_DETOUR:
        return np.zeros_like(simulator.can_fail)
    table["limit"][weak] = np.inf
    before = _overloads_nothing(simulator, nearest, [], flow_mw, 0 * flow_mw)
    table["limit"][weak] = limit_mw[weak]
    after_mw = simulator.flows_mw([weak])
    moved = np.divide(after_mw - flow_mw, susceptance * flow_mw[weak], out=0 * flow_mw, where=susceptance != 0)
    after = _overloads_nothing(simulator, nearest, [weak], after_mw, moved**2 * susceptance[weak] * detour)
    return before & after & (np.abs(after_mw) <= limit_mw).all()


def _overloads_nothing(
    simulator: DcSimulator, nearest: Nearest, opened: list[int], flow_mw: Floats, added: Floats
) -> Flags:
    """Take the engine's open branches, its flows, and what those add to each X(k, k). An idle bridge parts nothing."""
    ahead = new_lookahead(len(flow_mw), kept_share=0.0)
    ahead.flow[:], ahead.own[:], ahead.change[:] = flow_mw, nearest.own + added, np.abs(added)
    transfers = by_reference(new_transfers(len(simulator.position)))
    look_at_all(by_reference(ahead), by_reference(nearest), transfers, simulator.reference)
    loading = np.full(len(simulator.can_fail), -1.0)
    loading[: len(flow_mw)] = ahead.loading * (np.abs(flow_mw) >= BALANCE_MW / 2)
    is_harmless, splits = loading == 0, np.flatnonzero((loading < 0) & simulator.can_fail)
    rows, lost_mw = np.zeros((LANES, len(simulator.position) + 1)), np.empty(len(splits))
    try_splits(transfers, simulator.reference, np.array(opened, np.int64), flow_mw, splits, rows, lost_mw)
    is_harmless[splits] = lost_mw < simulator.case.threshold_mw
    return is_harmless
