"""What a case's intact AC power flow shows. A limit reads as MVA there."""

from dataclasses import replace
from typing import cast

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import AcFlows
from cascade_db.grid.case import Case
from cascade_db.grid.change import Change, first_few, worst_few
from cascade_db.grid.model import Grid
from cascade_db.grid.names import labels_of
from cascade_db.prepare.limits import SECURE_MARGIN
from cascade_db.wording import counted

USUAL_DISTANCE_PU = 0.1
SAME_PU = 0.001


def intact_flows(case: Case, spec: SimulatorSpec) -> tuple[Floats, list[Change]]:
    """Return the MVA of each branch, and doubts about the voltages. A case with no AC solution is refused."""
    simulator = cast(AcFlows, build_simulator(spec, case))
    return simulator.flows_mva(), _rival_set_points(case.grid) + _odd_voltages(
        case.grid, np.abs(simulator.voltages_pu())
    )


def fit_intact_flows(case: Case, spec: SimulatorSpec) -> tuple[Case, list[Change]]:
    """Raise the limits that the intact AC flows pass, so that a case prepared in DC can be rechecked in AC."""
    if not has_ability(spec, AcFlows):
        return case, []
    (flow_mva, changes), old = intact_flows(case, spec), case.limit_mw
    is_over = flow_mva - old > OVERLOAD_MW
    if not is_over.any():
        return case, [
            Change("ac_limits", 0, "The intact case has an AC solution, which overloads no branch."),
            *changes,
        ]
    new, raised = np.where(is_over, SECURE_MARGIN * flow_mva, old), np.flatnonzero(is_over)
    most = worst_few(
        raised, flow_mva / old, lambda i: f"{case.element_name(i)} from {old[i]:,.1f} to {new[i]:,.1f} MVA"
    )
    detail = (
        f"The intact case's AC flows overload {counted(len(raised), 'branch')}. This check raises each such limit "
        f"to {SECURE_MARGIN} × the flow: {most}. Check those ratings, and the dispatch."
    )
    return replace(case, limit_mw=new), [Change("ac_limits", len(raised), detail, warning=True), *changes]


def _rival_set_points(grid: Grid) -> list[Change]:
    from cascade_db.cascade.ac.assembly import voltage_controls  # a DC case never loads the AC engine

    _, held, _, target_pu = voltage_controls(grid)
    last_pu = np.zeros(len(grid.buses))
    last_pu[held] = target_pu
    if not len(torn := np.unique(held[np.abs(target_pu - last_pu[held]) > SAME_PU])):
        return []
    labels = labels_of(grid, "buses")
    detail = (
        f"Units ask for different voltage set points at {counted(len(torn), 'bus')}. Each takes its last unit's: "
        f"{first_few(torn, lambda i: f'{labels[i]} {last_pu[i]:.3f} pu')}. Make them agree in the source."
    )
    return [Change("ac_set_points", len(torn), detail, warning=True)]


def _odd_voltages(grid: Grid, voltage_pu: Floats) -> list[Change]:
    distance = np.abs(voltage_pu - 1)
    odd = np.flatnonzero((voltage_pu > 0) & (distance > USUAL_DISTANCE_PU))
    if len(odd) == 0:
        return []
    labels = labels_of(grid, "buses")
    worst = worst_few(odd, distance, lambda i: f"{labels[i]} at {voltage_pu[i]:.3f} pu")
    detail = (
        f"In the intact case, the voltage at {counted(len(odd), 'bus')} is more than {USUAL_DISTANCE_PU:.0%} from "
        f"nominal: {worst}. AC results are only as good as the source's set points, taps and shunts, so check those."
    )
    return [Change("ac_voltages", len(odd), detail, warning=True)]
