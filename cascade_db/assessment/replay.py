"""What only a full record can tell of a hazard, from a sample of the drawn states, simulated again.

A state is picked with a chance π that goes by its weight times its loss, and then counts for its weight over π. So the
sums stay unbiased, and their spread covers both the drawing and the picking.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.outcome import cut_off_mw
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.grid.case import Case

EVEN_SHARE = 1 / 3
"""The part of the picks that goes by weight alone, so that small losses are seen too."""


@runtime_checkable
class InTurn(Protocol):
    """Takes rows of outages one after another, with a cascade after each from where the last one ended."""

    def lost_mw_in_turn(self, rounds: Ints) -> Floats: ...


@dataclass(frozen=True)
class Replay:
    """One state, in full."""

    lost_mw: float
    cut_off_mw: float
    threshold_mw: float
    buses: Ints
    """The indices of those that lose load."""
    bus_lost_mw: Floats
    hours: Floats | None = None
    """When each element fails, in rising order."""
    lost_by_then_mw: Floats | None = None


def pick(weight: Floats, lost_mw: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Return about `count` states, and their new weights. No chance of being picked is above 1."""
    if len(weight) <= count:
        return np.arange(len(weight)), weight
    mean_mw = weight @ lost_mw / weight.sum()
    size = weight * (EVEN_SHARE + (1 - EVEN_SHARE) * lost_mw / (mean_mw or 1))
    chance = np.minimum(count * size / size.sum(), 1)
    order = np.argsort(lost_mw, kind="stable")  # evenly through the sizes, which keeps the total loss nearly exact
    steps = np.floor(np.r_[0, np.cumsum(chance[order])] + random.random())
    picked = np.sort(order[np.diff(steps) > 0])
    weights = weight[picked] / chance[picked]
    return picked, weights * (weight @ lost_mw / (weights @ lost_mw[picked]) if lost_mw[picked].any() else 1)


def replay_states(
    case: Case,
    spec: SimulatorSpec,
    states: Sequence[Ints],
    failure_hours: Floats | None,
    random: np.random.Generator,
    on_each: Callable[[], None],
) -> list[Replay]:
    """`failure_hours` has a row of equally likely times for each element, of which each state draws one."""
    simulator, replays = build_simulator(spec, case), []
    assert isinstance(simulator, Events)
    for state in states:
        state = state[case.can_fail[state]]
        cascade = simulator.cascade(state)
        buses = np.flatnonzero(cascade.bus_lost_mw)
        hours = lost_by_then_mw = None
        if failure_hours is not None and isinstance(simulator, InTurn):
            hours = failure_hours[state, random.integers(failure_hours.shape[1], size=len(state))]
            order = np.argsort(hours, kind="stable")
            hours = hours[order]
            lost_by_then_mw = simulator.lost_mw_in_turn(state[order, None]) if len(state) else np.empty(0)
        replays.append(
            Replay(
                cascade.lost_mw,
                cut_off_mw(cascade),
                case.threshold_mw,
                buses,
                cascade.bus_lost_mw[buses],
                hours,
                lost_by_then_mw,
            )
        )
        on_each()
    return replays


def totals(replays: Sequence[Replay]) -> dict[str, Floats]:
    """Return what each state counts for in each quantity."""
    lost_mw = np.array([one.lost_mw for one in replays])
    at_once_mw = np.array([one.cut_off_mw for one in replays])
    values = {"cut_off_mw": at_once_mw, "cascading_mw": lost_mw - at_once_mw}
    in_turn = [one.lost_by_then_mw for one in replays if one.lost_by_then_mw is not None]
    if in_turn:
        last_mw = np.array([losses[-1] if len(losses) else 0.0 for losses in in_turn])
        is_blackout = last_mw >= np.array([one.threshold_mw for one in replays])
        values["in_order_blackout_probability"] = is_blackout * 1.0
        values["in_order_risk_mw"] = is_blackout * last_mw
        values["in_order_mean_lost_mw"] = last_mw
    return values


def by_bus(replays: Sequence[Replay], bus_count: int) -> sparse.csr_array:
    """Return the MW lost, by state and bus index."""
    starts = np.r_[0, np.cumsum([len(one.buses) for one in replays])]
    lost_mw, buses = (
        np.concatenate([one.bus_lost_mw for one in replays]),
        np.concatenate([one.buses for one in replays]),
    )
    return sparse.csr_array((lost_mw, buses, starts), (len(replays), bus_count))


def by_time(replays: Sequence[Replay]) -> tuple[Floats, Floats]:
    """Return the whole hours in which anything fails, and the MW lost by the end of each, by state."""
    timed = [
        (one.hours, one.lost_by_then_mw) for one in replays if one.hours is not None and one.lost_by_then_mw is not None
    ]
    ends = np.unique(np.ceil(np.concatenate([np.empty(0), *(hours for hours, _ in timed)])))
    return ends, np.array([np.r_[0, losses][np.searchsorted(hours, ends, "right")] for hours, losses in timed])


def moments(values: Floats | sparse.csr_array, weight: Floats, group: Ints) -> dict[str, Floats]:
    """By column: the weighted sum, and the sum of squares and the greatest of its independent groups' terms."""
    grouping = sparse.csr_array((weight, (group, np.arange(len(group)))))
    terms = grouping @ sparse.csr_array(values)
    return {
        "total": terms.sum(axis=0),
        "squares": (terms * terms).sum(axis=0),
        "heaviest": terms.max(axis=0).toarray().ravel(),
    }
