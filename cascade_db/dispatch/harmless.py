"""Ruling out the single outages of an operating point, with the operators' look ahead."""

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.rebalance import BALANCE_MW
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.kernels.outages import LEAST_DETOUR, Nearest, look_at_all, new_lookahead
from cascade_db.dispatch.kernels.transfers import new_transfers


def harmless_branches(simulator: DcSimulator, kept: NearestBranches) -> Flags:
    """Flag the branches whose outage alone surely loses no load.

    If one branch is overloaded already, an outage must overload no other, whether or not that one then trips.
    """
    flow_mw, limit_mw, table = simulator.flows_mw(), simulator.case.limit_mw, simulator.engine.branches
    nearest = kept.of(simulator)  # the flows have left the engine intact
    if not len(over := np.flatnonzero(np.abs(flow_mw) > limit_mw)):
        return _overloads_nothing(simulator, nearest, flow_mw, 0 * flow_mw)
    weak, susceptance = over[0], table["susceptance"]
    if len(over) > 1 or abs(detour := 1 - susceptance[weak] * nearest.own[weak]) <= LEAST_DETOUR:
        return np.zeros(len(flow_mw), bool)
    table["limit"][weak] = np.inf
    before = _overloads_nothing(simulator, nearest, flow_mw, 0 * flow_mw)
    table["limit"][weak] = limit_mw[weak]
    after_mw = simulator.flows_mw([weak])
    moved = np.divide(after_mw - flow_mw, susceptance * flow_mw[weak], out=0 * flow_mw, where=susceptance != 0)
    after = _overloads_nothing(simulator, nearest, after_mw, moved**2 * susceptance[weak] * detour)
    simulator.flows_mw()  # which leaves the engine intact
    return before & after & (np.abs(after_mw) <= limit_mw).all()


def _overloads_nothing(simulator: DcSimulator, nearest: Nearest, flow_mw: Floats, added: Floats) -> Flags:
    """Take the engine's present flows, and what its open branches add to each X(k, k). An idle bridge parts nothing."""
    ahead, transfers = new_lookahead(len(flow_mw), kept_share=0.0), new_transfers(len(simulator.position))
    ahead.flow[:], ahead.own[:], ahead.change[:] = flow_mw, nearest.own + added, np.abs(added)
    look_at_all(by_reference(ahead), by_reference(nearest), by_reference(transfers), simulator.reference)
    return (ahead.loading == 0) | (np.abs(flow_mw) < BALANCE_MW / 2)
