"""Drawn outage states, simulated again on changed networks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.plan import Variant
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.cascade.protocol import Events, NoIntactSolution
from cascade_db.compute.tasks import Job
from cascade_db.compute.workers import Workers
from cascade_db.grid.case import Case

CHUNK = 64
"""States in one item of work."""


@dataclass(frozen=True)
class Replayed:
    """By state."""

    lost_mw: Floats
    """0 below the threshold."""
    tripped: list[Ints] | None
    """The branches that relays trip, in order; None if that was not asked for, or the simulator does not tell."""


@dataclass(frozen=True)
class Replayer:
    """Goes to each worker once. States are sorted by hour."""

    hours: Hours
    simulator: SimulatorSpec
    sets: Ints
    hour: Ints

    def __call__(self) -> tuple["Replayer", Callable[[int], Case]]:
        return self, lru_cache(256)(self.hours.case_at)


def replay(workers: Workers[Replayer], variant: Variant, rows: Ints, *, with_trips: bool) -> Replayed:
    """Simulate some of the states in a variant of the network."""
    job = Job(partial(_start, variant.change, variant.index_of, rows, with_trips))
    done = {chunk: part for _, some in workers.map(job, range(-(-len(rows) // CHUNK))) for chunk, part in some}
    parts = [done[number] for number in sorted(done)]
    lost_mw = np.concatenate([np.empty(0), *(part.lost_mw for part in parts)])
    if not with_trips or any(part.tripped is None for part in parts):
        return Replayed(lost_mw, None)
    return Replayed(lost_mw, [trips for part in parts for trips in part.tripped or []])


def _start(
    change: Callable[[Case], Case] | None,
    index_of: Ints | None,
    rows: Ints,
    with_trips: bool,
    built: tuple[Replayer, Callable[[int], Case]],
) -> Callable[[Ints], list[tuple[int, Replayed]]]:
    states, case_at = built

    @lru_cache(1)
    def losses_at(hour: int) -> Losses | None:
        try:
            return Losses(change(case_at(hour)) if change else case_at(hour), states.simulator, index_of)
        except NoIntactSolution:
            return None

    def run(chunk: int) -> Replayed:
        own = rows[chunk * CHUNK : (chunk + 1) * CHUNK]
        lost_mw, tripped = np.zeros(len(own)), list[Ints]()
        for hour in np.unique(states.hour[own]).tolist():
            places = np.flatnonzero(states.hour[own] == hour)
            if (losses := losses_at(hour)) is None:
                lost_mw[places] = states.hours.load_mw[hour]
                continue
            sets = states.sets[own[places]]
            if with_trips and isinstance(losses.simulator, Events):
                indices = np.append(losses.index_of, -1)[losses.in_service(sets)]
                cascades = [losses.simulator.cascade(row[row >= 0]) for row in indices]
                lost_mw[places] = [cascade.lost_mw for cascade in cascades]
                tripped += [cascade.tripped for cascade in cascades]
            else:
                lost_mw[places] = losses.simulate(sets, np.inf)
            lost_mw[places] *= lost_mw[places] >= losses.case.threshold_mw
        return Replayed(lost_mw, tripped if len(tripped) == len(own) else None)

    return lambda chunks: [(chunk, run(chunk)) for chunk in chunks.tolist()]
