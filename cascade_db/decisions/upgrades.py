"""Choosing one upgrade at a time on the sum over sets of up to k outages, which an enumeration makes exact."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.compute.tasks import Job
from cascade_db.compute.workers import Workers
from cascade_db.grid.actions import Edit, edit_case
from cascade_db.grid.case import Case
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, set_probabilities
from cascade_db.search.minimal import Malignancies
from cascade_db.search.space import SearchSpace, Setup


@dataclass(frozen=True)
class Weigher:
    scenario: Scenario
    outage_data: OutageData

    def risk_mw(self, orders: Sequence[Malignancies]) -> float:
        return sum(float(set_probabilities(self.scenario, self.outage_data, one.sets) @ one.lost_mw) for one in orders)

    def hardening_gain_mw(self, known: Malignancies, index: int, share: float) -> float:
        """Return the risk that goes if one element's outage probability is multiplied by `share`."""
        rows, scale = (known.sets == index).any(axis=1), np.ones(len(self.outage_data.can_fail))
        scale[index] = share
        data, own = self.outage_data, [Malignancies(known.sets[rows], known.lost_mw[rows])]
        hardened = replace(data, outage_probability=data.outage_probability * scale)
        return self.risk_mw(own) - replace(self, outage_data=hardened).risk_mw(own)


def remaining_risk_mw(workers: Workers[Setup], candidates: Sequence[Edit], sets: Ints, probability: Floats) -> Floats:
    """Return what each edit leaves of these sets' risk. It can also make new malignancies, which this misses."""
    job = Job(partial(_start, workers.setup.case, candidates, sets, probability))
    return np.concatenate([np.empty(0), *workers.gather("Trying upgrades", job, len(candidates))])


def _start(
    case: Case, candidates: Sequence[Edit], sets: Ints, probability: Floats, space: SearchSpace
) -> Callable[[Ints], Floats]:
    def remaining_mw(edit: Edit) -> float:
        lost_mw = DcSimulator(edit_case(case, [edit])).lost_mw_of_sets(sets)
        return float(probability @ np.where(lost_mw >= space.threshold_mw, lost_mw, 0))

    return lambda numbers: np.array([remaining_mw(candidates[number]) for number in numbers])
