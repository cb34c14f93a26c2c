"""One state, taken through each step of the operators' response, for a reader."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.islands import supplied_part
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.record import Cascade
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import Outages
from cascade_db.response.race import Operators


@dataclass(frozen=True)
class Walkthrough:
    case: Case
    """At the operators' dispatch."""
    moved_mw: Floats
    """By unit: how far the dispatch moved it."""
    shortfall_mw: float
    cut_off_mw: float
    worst_loading: float
    """Of the branch that the sudden outages overload most, or 0."""
    unchecked: float
    """The chance that the operators are too late."""
    cascade: Cascade
    relieved_mw: float


def operated_case(
    case: Case, unserved_mw: Floats, standing: Ints, operators: Operators, simulator: SimulatorSpec
) -> tuple[Case, float]:
    """Return the case at the operators' dispatch, less the standing outages, and the load that it does not serve."""
    response = Operated(case, unserved_mw, operators, simulator, NearestBranches(case.limit_mw))
    secured, [row] = response.room.secure(response.in_service(np.append(standing, -1)[None]))
    dispatched = response.room.case_at(secured, row)
    grid = supplied_part(Element.group("", *case.opened_by(standing), ()).taken_from(dispatched.grid))
    return replace(dispatched, grid=grid), float(response.load_mw.sum() - grid.load_mw)


def walk_through(
    case: Case, unserved_mw: Floats, outages: Outages, operators: Operators, simulator: SimulatorSpec
) -> Walkthrough:
    """`outages` has one state."""
    response = Operated(case, unserved_mw, operators, simulator, NearestBranches(case.limit_mw))
    standing, sudden = map(response.in_service, outages[:2])
    secured, [row] = response.room.secure(standing)
    dispatched, race = response.room.case_at(secured, row), response.race(standing, sudden)
    outcomes, elements = response.outcomes(outages), np.r_[standing[0], sudden[0]]
    losses = response.losses_at(secured, row, standing[0])
    return Walkthrough(
        dispatched,
        (dispatched.grid.units.output_mw - case.grid.units.output_mw) * case.grid.units.in_service,
        float(response.outcomes(Outages.lasting(standing)).cascade_mw[0]),
        float(race.cut_off_mw[0]),
        float(race.worst_loading[0]),
        float(outcomes.unchecked[0]),
        cast(Events, losses.simulator if losses else build_simulator(simulator, dispatched)).cascade(
            elements[elements >= 0]
        ),
        float(outcomes.relieved_mw[0]),
    )
