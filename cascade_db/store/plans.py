"""Plans in the store: the draws and appraisals of their search, and their steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from cascade_db.assessment.estimates import Tally
from cascade_db.assessment.sampling import Purpose
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.goal import Goal
from cascade_db.decisions.appraisal import Sample
from cascade_db.decisions.options import Option
from cascade_db.decisions.plans import Planner
from cascade_db.digests import digest_of
from cascade_db.grid.actions import Action
from cascade_db.response.variant import Variant
from cascade_db.store.cases import descendants
from cascade_db.store.comparisons import compare_cases, note_certain_losses
from cascade_db.store.draws import Subject, drawn_outages
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.points import profile_name
from cascade_db.store.probabilities import inputs_digests
from cascade_db.store.scenarios import fill_function_probabilities
from cascade_db.store.session import with_values


class Step(NamedTuple):
    actions: list[Action]
    """All of the plan's so far."""
    latest: Action
    cost: float | None = None


@dataclass(frozen=True)
class StoredDrawing:
    """Lets a planner that was stopped go on from where it was."""

    subject: Subject

    def planner(self, goal: Goal) -> Planner:
        study = self.subject.study
        return Planner(self.subject.base, study.simulator, study.compute, self, goal)

    def tally(self, variants: Sequence[Variant], purpose: Purpose, goal: Goal) -> Tally:
        sampling = self.subject.sampling(purpose, variants, watched=("energy_mwh",))
        sink = self.subject.run(
            sampling, goal, "Drawing states to choose by" if purpose == "plan" else "Comparing the best plans"
        )
        note_certain_losses(sink, ["The case"])
        return Tally(sampling, sink.blocks)

    def sample(self, tally: Tally) -> Sample:
        key, base = self.subject.key(tally.sampling) | {"seed": tally.sampling.seed}, tally.sampling.base
        with self.subject.study.database.reading() as session:
            hours = session.read("drawn_blocks", **key).select("block", "hour")
            rows = session.read("drawn_states", **key).join(hours, on="block").sort("block", "draw")
        weight, entries, lost_mw = (
            rows["weight"].to_numpy() / tally.draws,
            rows["entries"].to_numpy(),
            rows["lost_mw"].to_numpy(),
        )
        is_blackout = rows["is_blackout"].to_numpy()
        usual = np.average(entries, weights=weight * is_blackout) if is_blackout.any() else 0.0
        return Sample(
            point=rows["hour"].to_numpy().astype(np.int64),
            outages=drawn_outages(rows, len(base.own_rows)),
            weight=weight,
            squared_weight=weight**2,
            entries=np.where(is_blackout & (entries > 0), entries, usual or tally.sampling.most_entries),
            loss=lost_mw * np.where(is_blackout, 1, bool(base.operators) / self.subject.restoration_hours),
            strain=sparse.csr_array((len(rows), len(base.own_rows))),
        )

    @contextmanager
    def appraisals(self, tally: Tally, options: Sequence[Option]) -> Iterator[dict[str, tuple[float, float]]]:
        study, key = self.subject.study, self.subject.key(tally.sampling)
        search = digest_of(
            repr((tally.sampling.seed, tally.draws, self.subject.restoration_hours, [one.action for one in options]))
        )
        with study.database.reading() as session:
            rows = session.read("appraisals", **key, search=search)
        gains = {name: (gain, error) for name, gain, error in rows["appraisal", "gain", "gain_error"].iter_rows()}
        with study.writer("recommend", {}) as writer:
            try:
                yield gains
            finally:
                new = pl.DataFrame(
                    [(name, *one) for name, one in gains.items()], ["appraisal", "gain", "gain_error"], orient="row"
                )
                writer.add({"appraisals": with_values(new[len(rows) :], key | {"search": search})})


def store_plan(
    subject: Subject, name: str, steps: Sequence[Step], budget: float | None, goal: Goal, *, largest_k: int
) -> pl.DataFrame:
    """Store each step as a case, verify them all on fresh draws, and return their rows of `recommendations`.

    For the paper's sum, sets of up to `largest_k` are enumerated in each.
    """
    study, changes = subject.study, [step.actions for step in steps]
    children = changed_cases(study, changes, label="upgrade")
    sampling_id = compare_cases(subject, children, changes, goal) if steps else None
    for case in [study, *children] if largest_k and study.is_stable and (largest_k > 2 or study.can(Screened)) else []:
        with case.searching() as workers:
            enumerate_up_to(case, workers, largest_k, goal.deadline)
    fill_function_probabilities(study, [subject.base.scenario])
    profile = profile_name(study, subject.base.points)
    plan = {
        "plan_name": name + (f", {profile}" if profile else ""),
        "scenario_id": subject.base.scenario.scenario_id,
        "operators": subject.operators,
    }
    with study.database.writing() as session:
        for child in descendants(session, study.case_id):
            if child.parent_id == study.case_id:
                session.delete("plan_steps", case_id=child.case_id, **plan)
        rows = [
            {
                "case_id": child.case_id,
                "inputs_digest": inputs_digests(session, child.case_id)[subject.base.scenario.scenario_id],
            }
            | {
                "step": number,
                "edit": step.latest.kind,
                "element_id": step.latest.element_id,
                "amount": step.latest.value,
            }
            | {"cost": step.cost, "budget": budget, "profile": profile, "sampling_id": sampling_id, **plan}
            for number, (step, child) in enumerate(zip(steps, children, strict=True), 1)
        ]
        session.insert("plan_steps", pl.DataFrame(rows, infer_schema_length=None))
        return session.read("recommendations", parent_id=study.case_id, **plan)
