"""Fitting a case's limits to its AC flows. A limit reads as MVA there."""

from dataclasses import replace
from typing import cast

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import AcFlows
from cascade_db.grid.case import Case
from cascade_db.grid.change import Change, worst_few
from cascade_db.prepare.limits import SECURE_MARGIN
from cascade_db.wording import counted

USUAL_DISTANCE_PU = 0.1


def fit_intact_flows(case: Case, spec: SimulatorSpec) -> tuple[Case, list[Change]]:
    """Solve the intact case in AC, and raise the limits that it overloads, so that it loses nothing.

    A case with no AC solution is refused. For a simulator without AC flows, the case stays as it is.
    """
    if not has_ability(spec, AcFlows):
        return case, []
    simulator = cast(AcFlows, build_simulator(spec, case))
    case, changes = _raise_overloaded(case, simulator.flows_mva())
    return case, changes + _odd_voltages(case, np.abs(simulator.voltages_pu()))


def _odd_voltages(case: Case, voltage_pu: Floats) -> list[Change]:
    distance = np.abs(voltage_pu - 1)
    odd = np.flatnonzero((voltage_pu > 0) & (distance > USUAL_DISTANCE_PU))
    if len(odd) == 0:
        return []
    worst = worst_few(odd, distance, lambda i: f"bus {case.grid.buses.bus_id[i]} at {voltage_pu[i]:.3f} pu")
    detail = (
        f"In the intact case, the voltage at {counted(len(odd), 'bus')} is more than {USUAL_DISTANCE_PU:.0%} from "
        f"nominal: {worst}. AC results are only as good as the source's set points, taps and shunts, so check those."
    )
    return [Change("ac_voltages", len(odd), detail, warning=True)]


def _raise_overloaded(case: Case, flow_mva: Floats) -> tuple[Case, list[Change]]:
    old = case.limit_mw
    is_over = flow_mva - old > OVERLOAD_MW
    if not is_over.any():
        return case, [Change("ac_limits", 0, "The intact case has an AC solution, which overloads no branch.")]
    new, raised = np.where(is_over, SECURE_MARGIN * flow_mva, old), np.flatnonzero(is_over)
    most = worst_few(raised, flow_mva / old, lambda i: f"branch {i + 1} from {old[i]:,.1f} to {new[i]:,.1f} MVA")
    detail = (
        f"The intact case's AC flows overload {counted(len(raised), 'branch')}. The AC cascade raises each such limit "
        f"to {SECURE_MARGIN} × the flow: {most}. Check those ratings, and the dispatch."
    )
    return replace(case, limit_mw=new), [Change("ac_limits", len(raised), detail, warning=True)]
