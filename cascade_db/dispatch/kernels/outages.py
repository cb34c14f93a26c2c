"""Finding each branch's worst flow after one more outage, exactly, while solving for few of them.

Let X(l, k) be the angle across branch l when one MW is sent across branch k, and b a susceptance. Opening k sends

    g(k) = flow(k) / (1 - b(k) X(k, k))

across it, and l then carries flow(l) + b(l) X(l, k) g(k). X is symmetric, so one solve for a branch tells both what
every outage does to it, and what its outage does to every branch. The other pairs are ruled out by a bound: the intact
X is kept for each branch's nearest ones, with the greatest of the rest, and the standing outages change X(l, k) by at
most the root of change(l) · change(k), where change is what they add to X(k, k).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.engine import open_listed
from cascade_db.cascade.kernels.state import ONE, TWO, Engine, Indices
from cascade_db.cascade.kernels.vectors import (
    WIDTH,
    lanes_above,
    load,
    lowest_bit,
    multiply_add,
    rarely,
    repeat,
    subtract,
)
from cascade_db.compute.compile import kernel, routine
from cascade_db.dispatch.kernels.transfers import LANES, Transfers, add_transfer, angle_across, solve_transfers

LEAST_DETOUR = 1e-6
"""If less of a transfer across a branch goes round it, its outage makes an island."""
OVER_MW = 1e-8
MOST_SCALE = 1.5
"""An outage that sends more than this times its usual transfer is solved for."""
CUTS_TRIED = 6


class Nearest(NamedTuple):
    """Of the intact network, by branch. With no columns in `branch`, every branch is solved for."""

    own: Floats
    """X(k, k)."""
    usual: Floats
    """A high value for g(k)."""
    branch: Indices
    mutual: Floats
    """X(l, k) for those branches."""
    rest: Floats
    """The greatest |X(l, k)| usual(k) of all others."""


class Lookahead(NamedTuple):
    """By branch, for the flows that an engine has now."""

    flow: Floats
    own: Floats
    change: Floats
    transfer: Floats
    angle: Floats
    """flow / b."""
    safe_angle: Floats
    worst_flow: Floats
    """After any outage; 0 unless that is an overload."""
    worst_outage: Ints
    worst_share: Floats
    """The share of that outage's flow that it takes on."""
    loading: Floats
    """The worst that its own outage causes; 0 unless that is an overload, and -1 if it makes an island."""
    spare: Floats
    is_wanted: Flags
    queue: Ints
    lanes: Floats
    """The transfer, angle and safe angle of the branches being solved for: two rows each."""
    kept_share: float
    """Once a branch is known to overload, an outage is noted only if it gives this share of that overload."""


def new_lookahead(count: int, kept_share: float = 0.25) -> Lookahead:
    others = {"worst_outage": np.int64, "queue": np.int64, "is_wanted": bool}
    by_branch: dict[str, Any] = {name: np.empty(count, others.get(name, float)) for name in Lookahead._fields[:-2]}
    return Lookahead(**by_branch, lanes=np.empty((6, WIDTH)), kept_share=kept_share)


@routine
def open_one_by_one(ahead: Lookahead, nearest: Nearest, transfers: Transfers, engine: Engine) -> None:
    """Open the listed branches, and follow what each does to X(k, k)."""
    branches = engine.branches
    for index in range(len(branches)):
        ahead.own[index], ahead.change[index] = nearest.own[index], 0.0
    for number in range(engine.tally.opened):
        open_listed(engine, np.uint32(number + 1))
        opened = branches[engine.log.openings[number].branch]
        if not opened.in_matrix:
            add_transfer(transfers, np.int64(0), opened, 1.0)
            solve_transfers(transfers, engine.factor)
            gain = 1.0 / (1.0 / opened.susceptance + angle_across(transfers, np.int64(0), opened))
            for index in range(len(branches)):
                added = gain * angle_across(transfers, np.int64(0), branches[index]) ** 2
                ahead.own[index] += added
                ahead.change[index] += abs(added)


@routine
def look_ahead(ahead: Lookahead, nearest: Nearest, transfers: Transfers, engine: Engine, is_whole: np.bool_) -> None:
    """Fill in the worst flows: for all branches, or else at least for those that the caller has flagged as wanted."""
    for index in range(len(engine.branches)):
        branch, is_closed = engine.branches[index], engine.graph.is_closed[index]
        detour = 1.0 - branch.susceptance * ahead.own[index]
        has_detour = is_closed and abs(detour) > LEAST_DETOUR
        ahead.transfer[index] = ahead.flow[index] / detour if has_detour else 0.0
        ahead.angle[index] = ahead.flow[index] / branch.susceptance if has_detour else 0.0
        ahead.safe_angle[index] = (branch.limit + OVER_MW) / abs(branch.susceptance) if has_detour else np.inf
        ahead.worst_flow[index], ahead.loading[index] = 0.0, 0.0 if has_detour else -1.0
    if is_whole:
        choose_wanted(ahead, nearest)
    count = np.int64(0)
    for index in range(len(engine.branches)):
        ahead.queue[count] = index
        count += ahead.is_wanted[index]
    for first in range(0, count, LANES):
        compare_all(ahead, transfers, engine, np.int64(first), min(count - first, np.int64(LANES)))


@kernel
def look_at_all(ahead: Lookahead, nearest: Nearest, transfers: Transfers, engine: Engine) -> None:
    """The caller fills in `flow`, `own` and `change`."""
    look_ahead(ahead, nearest, transfers, engine, np.bool_(True))


@routine
def choose_wanted(ahead: Lookahead, nearest: Nearest) -> None:
    """Flag enough branches that no pair of the others can overload. Those that send the most go first."""
    transfer, spare, is_wanted, scale, strongest = ahead.transfer, ahead.spare, ahead.is_wanted, 0.0, 0.0
    for index in range(len(transfer)):
        own_scale = abs(transfer[index]) / nearest.usual[index]
        is_wanted[index] = own_scale > MOST_SCALE
        scale = scale if is_wanted[index] else max(scale, own_scale)
        strongest = max(strongest, ahead.change[index] * transfer[index] ** 2)
    for index in range(len(transfer)):
        angle = ahead.angle[index]
        worst = abs(angle) + nearest.rest[index] * scale
        for place in range(nearest.branch.shape[1]):
            worst = max(worst, abs(angle + nearest.mutual[index, place] * transfer[nearest.branch[index, place]]))
        left = ahead.safe_angle[index] - worst
        spare[index] = np.inf if ahead.safe_angle[index] == np.inf else left * left if left > 0.0 else -1.0
    cut, fewest = strongest, len(transfer) + 1
    for _ in range(CUTS_TRIED):
        count = 0
        for index in range(len(transfer)):
            count += is_past_cut(ahead, uint64(index), strongest)
        if count < fewest:
            cut, fewest = strongest, count
        strongest /= 8
    for index in range(len(transfer)):
        is_wanted[index] |= is_past_cut(ahead, uint64(index), cut)


@routine
def is_past_cut(ahead: Lookahead, index: uint64, cut: float) -> bool:
    change = ahead.change[index]
    return (change * ahead.transfer[index] ** 2 > cut) | (change * cut > ahead.spare[index])


@routine
def compare_all(ahead: Lookahead, transfers: Transfers, engine: Engine, first: np.int64, count: np.int64) -> None:
    """Solve for some branches of the queue, and try each with every branch, both ways round."""
    lanes, angle = ahead.lanes, transfers.angle
    for own_lane in range(LANES):
        index, half, place = ahead.queue[first + own_lane % count], own_lane // WIDTH, own_lane % WIDTH
        add_transfer(transfers, np.int64(own_lane), engine.branches[index], 1.0 * (own_lane < count))
        lanes[half, place], lanes[2 + half, place] = ahead.transfer[index], ahead.angle[index]
        lanes[4 + half, place] = ahead.safe_angle[index]
    solve_transfers(transfers, engine.factor)
    for other in range(uint64(len(engine.branches))):
        start, end = TWO * engine.branches[other].start, TWO * engine.branches[other].end
        transfer, own, safe = repeat(ahead.transfer[other]), repeat(ahead.angle[other]), ahead.safe_angle[other]
        over = uint64(0)
        for half in range(TWO):
            mutual = subtract(load(angle, start + half), load(angle, end + half))
            ours = lanes_above(multiply_add(mutual, transfer, load(lanes, TWO + half)), load(lanes, TWO + TWO + half))
            theirs = lanes_above(multiply_add(mutual, load(lanes, half), own), repeat(safe))
            over |= uint64(ours | theirs) << uint64(half * WIDTH)
        while rarely(over != 0):
            lane = np.int64(lowest_bit(over))
            over &= over - ONE
            index = ahead.queue[first + lane % count]
            if lane < count and index != other:
                mutual_angle = angle_across(transfers, lane, engine.branches[other])
                note_pair(ahead, engine, index, np.int64(other), mutual_angle)
                note_pair(ahead, engine, np.int64(other), index, mutual_angle)
                lanes[4 + lane // WIDTH, lane % WIDTH] = ahead.safe_angle[index]


@routine
def note_pair(ahead: Lookahead, engine: Engine, index: np.int64, outage: np.int64, mutual: float) -> None:
    branch, angle = engine.branches[index], ahead.angle[index] + mutual * ahead.transfer[outage]
    if abs(angle) > ahead.safe_angle[index] and ahead.transfer[outage] != 0.0:
        flow = branch.susceptance * angle
        ahead.loading[outage] = max(ahead.loading[outage], abs(flow) / branch.limit)
        if abs(flow) > abs(ahead.worst_flow[index]):
            ahead.worst_flow[index], ahead.worst_outage[index] = flow, outage
            ahead.worst_share[index] = branch.susceptance * mutual * ahead.transfer[outage] / ahead.flow[outage]
            kept = branch.limit + max(ahead.kept_share * (abs(flow) - branch.limit), OVER_MW)
            ahead.safe_angle[index] = kept / abs(branch.susceptance)


@kernel
def find_nearest(nearest: Nearest, transfers: Transfers, engine: Engine, indices: Ints, least: Floats) -> None:
    """Fill in these branches' rows from an intact engine: `own` alone, unless `least` has room for two vectors."""
    branches = engine.branches
    for first in range(0, len(indices), LANES):
        count = min(len(indices) - first, LANES)
        for lane in range(LANES):
            add_transfer(transfers, np.int64(lane), branches[indices[first + lane % count]], 1.0 * (lane < count))
        solve_transfers(transfers, engine.factor)
        for lane in range(count):
            nearest.own[indices[first + lane]] = angle_across(
                transfers, np.int64(lane), branches[indices[first + lane]]
            )
        for lane in range(len(least)):
            least[lane] = 0.0
        for other in range(len(branches) if len(least) else 0):
            start, end, over = TWO * branches[other].start, TWO * branches[other].end, uint64(0)
            for half in range(TWO):
                mutual = subtract(load(transfers.angle, start + half), load(transfers.angle, end + half))
                sent = multiply_add(mutual, repeat(nearest.usual[other]), repeat(0.0))
                over |= uint64(lanes_above(sent, load(least, half * WIDTH))) << uint64(half * WIDTH)
            while rarely(over != 0):
                hit = np.int64(lowest_bit(over))
                over &= over - ONE
                index, across = indices[first + hit], angle_across(transfers, hit, branches[other])
                if index != other:
                    least[hit] = keep_if_near(nearest, index, np.int64(other), across)


@routine
def keep_if_near(nearest: Nearest, index: np.int64, other: np.int64, mutual: float) -> float:
    """Put another in its place among a branch's nearest, and return the size of the greatest that is left out."""
    values, near, usual = nearest.mutual, nearest.branch, nearest.usual
    last, size = near.shape[1] - 1, abs(mutual) * usual[other]
    nearest.rest[index] = min(size, abs(values[index, last]) * usual[near[index, last]])
    for place in range(last, -1, -1):
        if abs(values[index, place]) * usual[near[index, place]] >= size:
            break
        if place < last:
            values[index, place + 1], near[index, place + 1] = values[index, place], near[index, place]
        values[index, place], near[index, place] = mutual, other
    return nearest.rest[index]
