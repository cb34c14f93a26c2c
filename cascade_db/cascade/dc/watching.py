"""Choosing the branches and pockets that a scan watches, and laying them out for it."""

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.network import network_of
from cascade_db.cascade.dc.pockets import Survey
from cascade_db.cascade.kernels import state
from cascade_db.cascade.kernels.state import group_starts
from cascade_db.cascade.kernels.vectors import whole_words
from cascade_db.grid.case import Case


def may_overload(case: Case, supply_mw: Floats, draw_mw: Floats) -> Flags:
    """Flag the limited branches, except radial ones that can carry all that lies beyond them."""
    most_in, most_out = supply_mw.copy(), draw_mw.copy()
    is_watched = case.grid.branches.in_service & np.isfinite(case.limit_mw)
    for radial, leaf, stem in network_of(case.grid).leaves:
        is_watched[radial] &= np.maximum(most_in[leaf], most_out[leaf]) > case.limit_mw[radial]
        np.add.at(most_in, stem, most_in[leaf])
        np.add.at(most_out, stem, most_out[leaf])
    return is_watched


def relays_of(
    branches: state.Records, is_watched: Flags, seconds: float, pockets: Survey | None = None
) -> state.Relays:
    """List the watched branches by pocket and then by bus, and then the pockets. All others share a spare last row."""
    pockets = pockets or Survey(np.empty(0, int), np.full(len(branches), -1), np.empty((0, 2), int), np.empty(0))
    index = np.flatnonzero(is_watched)
    lower_end, pocket = np.minimum(branches["start"], branches["end"])[index], pockets.of_branch[index]
    index = index[np.lexsort((lower_end, pocket, pocket < 0))]
    chosen = branches[index]
    watched = np.zeros(len(index) + len(pockets.gates) + 1, state.WATCH)
    watched["start"][:-1] = np.r_[chosen["start"], pockets.gates[:, 0]]
    watched["end"][:-1] = np.r_[chosen["end"], pockets.gates[:, 1]]
    safe_angle = chosen["limit"] / np.abs(chosen["susceptance"]) - np.abs(chosen["shift"])
    watched["safe_angle"][:-1] = np.r_[safe_angle, pockets.safe_angle]
    branches["watch"] = len(watched) - 1
    branches["watch"][index] = np.arange(len(index))
    return state.Relays(
        watched=watched,
        watched_branch=index.astype(np.uint32),
        is_watched=np.ones(whole_words(len(watched)), bool),
        hot=state.Hot(
            branch=np.zeros(len(index), np.uint32),
            flow=np.zeros(len(index)),
            limit=np.zeros(len(index)),
            heat=np.zeros(len(index)),
            is_done=np.zeros(whole_words(len(index)), np.uint8),
        ),
        seconds=float(seconds),
    )


def pockets_of(of_bus: Ints, of_watched: Ints) -> state.Pockets:
    """Take the pocket of each position whose angle is needed, and of each watched branch. -1 is none."""
    count, buses = of_watched.max(initial=-1) + 1, np.flatnonzero(of_bus >= 0)[::-1]
    first_watch = group_starts(of_watched[of_watched >= 0], count)
    return state.Pockets(
        first_watch=first_watch,
        of_watch=(len(of_watched) + np.sort(of_watched[of_watched >= 0])).astype(np.uint32),
        first_bus=group_starts(of_bus[buses], count),
        buses=buses[np.argsort(of_bus[buses], kind="stable")].astype(np.uint32),
        awake=np.zeros(count, np.uint32),
        awake_buses=np.zeros(len(buses), np.uint32),
        awake_watches=np.zeros(first_watch[-1], np.uint32),
    )
