"""The rounds of the all-orders estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.assessment.anchors import WIDTH, choose_anchors
from cascade_db.assessment.states import STATES_PER_FIELD, StateModel, StateSampler
from cascade_db.cascade.protocol import Batches
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.risk.field import Field, build_field
from cascade_db.risk.outages import OutageData
from cascade_db.risk.scenario import Scenario
from cascade_db.search.space import SearchSpace
from cascade_db.store.probabilities import index_sets, scenario_id
from cascade_db.store.session import Batch, joined
from cascade_db.study._goal import Goal, shown, widest
from cascade_db.study._study import SearchWorkers, Study

FIRST_BLOCKS, GROWTH = 8, 1.5
FIELDS, PLUG_IN_FIELDS = 256, 8
"""In one block."""


@dataclass
class StatePlan:
    scenario: Scenario
    outage_data: OutageData
    branches: Ints
    repair: bool

    @cached_property
    def field(self) -> Field:
        return build_field(self.scenario, self.outage_data, self.branches, repair=self.repair)

    def __getstate__(self) -> dict[str, Any]:
        """Threads share the field. Another process builds its own, as it is too large to send."""
        return {name: value for name, value in vars(self).items() if name != "field"}


def state_plan(study: Study, scenario: Scenario, *, repair: bool) -> StatePlan:
    """Check that the scenario defines outage states at all, before any work is done."""
    outage_data = study.outage_data()
    branches = np.flatnonzero(outage_data.can_fail & (outage_data.outage_probability > 0))
    if not len(branches):
        raise CascadeError("Every outage rate is 0, so the risk is 0. Give rates with `cascadedb update`.")
    plan = StatePlan(scenario, outage_data, branches, repair)
    if change := plan.field.largest_change:
        notices.warning(f"To be positive definite, correlations of '{scenario.name}' moved by up to {change:.3g}.")
    del plan.field  # only one scenario's is held at a time
    return plan


def estimate_states(study: Study, workers: SearchWorkers, plan: StatePlan, seed: int, goal: Goal) -> None:
    key = {"scenario_id": scenario_id(plan.scenario), "seed": seed}
    fields = FIELDS if study.can(Batches) else PLUG_IN_FIELDS
    job = Job(partial(_start_blocks, plan, _model(study, plan), key | {"revision": study.record.revision}, fields))
    done, stop, width = (
        set(study.read("state_blocks", inputs_digest=study.record.inputs_digest, **key)["block"]),
        FIRST_BLOCKS,
        math.inf,
    )
    change = plan.field.largest_change
    while width > goal.precision and not is_past(goal.deadline):
        with study.writer("estimate", {"all_orders": True, "correlation_change": change, **key}) as writer:
            for numbers, batch in workers.map(
                job, [block for block in range(stop) if block not in done], goal.deadline
            ):
                writer.add(batch)
                done.update(numbers.tolist())
                workers.report(f"All orders, {plan.scenario.name}", len(done), stop, shown(width))
        if max(done, default=0) < stop:
            width = widest(study.read("state_estimates", scenario_id=key["scenario_id"]))
        stop = math.ceil(stop * GROWTH)
    del plan.field


def _model(study: Study, plan: StatePlan) -> StateModel:
    known = study.read("set_risk", scenario_id=scenario_id(plan.scenario)).sort("malignancy_id")
    sets = index_sets(known, study.branch_count)
    sets = np.pad(sets, ((0, 0), (0, WIDTH - sets.shape[1])), constant_values=-1)
    probability, lost_mw = np.append(plan.outage_data.outage_probability, 1.0), known["lost_mw"].to_numpy()
    independent_mw = probability[sets].prod(axis=1) * lost_mw
    risk_mw, possible = np.fmax(known["risk_mw"].to_numpy(), independent_mw), independent_mw > 0
    positions = np.where(sets >= 0, np.searchsorted(plan.branches, sets), -1)
    anchors = choose_anchors(positions[possible], lost_mw[possible], risk_mw[possible], probability[plan.branches])
    enumerated_k = 3 if study.is_enumerated(3) else 2
    return StateModel(
        plan.branches, probability[plan.branches], plan.scenario.degrees_of_freedom, anchors, enumerated_k
    )


def _start_blocks(
    plan: StatePlan, model: StateModel, key: dict[str, int], fields: int, space: SearchSpace
) -> Callable[[Ints], Batch]:
    sampler, change = StateSampler(space, model, plan.field), plan.field.largest_change

    def run(block: int) -> Batch:
        states = sampler.run(np.random.default_rng([key["seed"], block, key["scenario_id"]]), fields)
        hits = {"draw": states.draw, "field": states.draw // STATES_PER_FIELD, "outages": states.outages}
        totals = {
            "draws": states.draws,
            "unexplored_draws": len(states.unexplored_weights),
            "unexplored_weight": states.unexplored_weights.sum(),
            "correlation_change": change,
        }
        return {
            "state_hits": pl.DataFrame(hits).with_columns(
                lost_mw=states.lost_mw, weight=states.weight, block=block, **key
            ),
            "state_blocks": pl.DataFrame([{**key, "block": block, **totals}]),
        }

    return lambda blocks: joined(map(run, blocks.tolist()))
