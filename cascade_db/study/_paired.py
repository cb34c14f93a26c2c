"""The all-orders risk of what-if cases beside their parent's, from paired draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import polars as pl

from cascade_db.assessment.figures import Quantity, Sample, difference, ratio
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.paired import draw_paired, ratios_within
from cascade_db.decisions.variants import Alternative, Baseline, Variants
from cascade_db.dispatch.hours import Dispatcher
from cascade_db.dispatch.islands import scale_load
from cascade_db.grid.actions import Edit
from cascade_db.grid.point import OperatingPoint
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.search.known import Known
from cascade_db.search.likely import with_likely_sets
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.probabilities import scenario_id
from cascade_db.store.results import store_batch
from cascade_db.store.writer import Run
from cascade_db.study._assess import read_points
from cascade_db.study._children import only_rates
from cascade_db.study._estimate_states import state_plans
from cascade_db.study._goal import Goal
from cascade_db.study._hour_checks import with_checked_hours
from cascade_db.study._options import DecisionOptions, StudyOptions
from cascade_db.study._points import Points, enumerate_if_cheap, sample_if_needed, stored_search
from cascade_db.study._study import Study, check_seed
from cascade_db.wording import counted, quoted
from cascade_db.year import RESTORATION_HOURS

DEFAULT_PRECISION = 0.1
ASSESSED = (
    *("assessed_before_mw", "assessed_after_mw", "assessed_low_mw", "assessed_high_mw"),
    *("assessed_change", "change_low", "change_high"),
)
_QUANTITIES: dict[str, tuple[Quantity, float]] = {
    "risk_mw": ("risk_mw", 1.0),
    "lost_mw_per_year": ("energy_mwh_per_year", 1 / RESTORATION_HOURS),
}


@dataclass
class Question:
    """The case, operating points and scenario that a decision is about."""

    points: Points
    scenario: Scenario
    goal: Goal
    seed: int

    @property
    def study(self) -> Study:
        return self.points.study

    @cached_property
    def baseline(self) -> Baseline:
        [plan] = state_plans(self.points, [self.scenario], self.seed, repair=False)
        dependence = plan.variants[0].outages.dependence
        hours = with_checked_hours(self.points, plan, self.goal.part(3).deadline).hours
        return Baseline(hours, self.scenario, dependence.outage_data, dependence.can_fail, plan.simulator, dependence)

    @cached_property
    def is_searched(self) -> bool:
        """Whether stored malignancies can aim the draws."""
        return not self.points.profile and not Variants(self.baseline, []).is_crowded

    @cached_property
    def known(self) -> Known | None:
        if self.is_searched:
            sample_if_needed(self.study, self.goal.part(4).deadline)
        return self.known_of(self.study)

    def known_of(self, study: Study) -> Known | None:
        if not self.is_searched:
            return None
        with study.searching() as workers:
            enumerate_if_cheap(study, workers, self.goal.part(3).deadline)
        searches = stored_search(study)
        if self.scenario.hazard:
            [plan] = state_plans(Points(study), [self.scenario], self.seed, repair=False)
            searches = with_likely_sets(plan, searches, self.goal.part(4).deadline)
        found = searches[0, 0]
        return found if isinstance(found, Known) else None

    def stream(self, purpose: int) -> tuple[int, ...]:
        """Each purpose has its own random numbers, so that a plan is never verified on the draws that chose it."""
        return self.seed, scenario_id(self.scenario), 2, purpose


def open_question(database: Location, options: DecisionOptions) -> tuple[Points, Goal, int]:
    """Check the options of a decision, before anything is stored."""
    check_seed(seed := options.get("seed") or 0)
    precision = options.get("precision")
    goal = Goal.of(DEFAULT_PRECISION if precision is None else precision, options.get("time"))
    study = Study(database, **cast(StudyOptions, options))
    require_writable(study.database.path)
    return read_points(study, options.get("profile"), options.get("available"), options.get("dispatch")), goal, seed


def assess_children(question: Question, children: Sequence[tuple[Study, Sequence[Edit]]]) -> None:
    """Draw for the parent and all its children together, and store each child's figures."""
    study, points = question.study, question.points
    alternatives = [Alternative([]), *(Alternative(edits, _hours(points, child, edits)) for child, edits in children)]
    variants = Variants(question.baseline, [one.edits for one in alternatives])
    known = [question.known, *(None if only_rates(edits) else question.known_of(child) for child, edits in children)]
    plan = variants.plan(alternatives, question.stream(0))
    before, *samples = draw_paired(
        plan,
        study.compute,
        is_precise=ratios_within(question.goal.precision),
        deadline=question.goal.deadline,
        searches=variants.searches(alternatives, known),
        task=f"Comparing over all orders, {question.scenario.name}",
    )
    key = {"scenario_id": scenario_id(question.scenario), "profile": points.name or ""}
    shared = {**key, "profile_digest": points.digest, "parent_digest": study.record.inputs_digest}
    with study.database.writing() as session:
        for (child, _), sample in zip(children, samples, strict=True):
            rows = _figures(sample, before, child.record.name).with_columns(
                draws=sample.groups * plan.per_group, **{name: pl.lit(value) for name, value in shared.items()}
            )
            run = Run(child.case_id, "compare", {"seed": question.seed, **key}, child.record.inputs_digest)
            session.delete("paired_figures", case_id=child.case_id, **key)
            store_batch(session, run.stamped({"paired_figures": rows}))


def _hours(points: Points, child: Study, edits: Sequence[Edit]) -> Hours | None:
    """A profile's hours are dispatched anew on the changed network, by the parent's rule unless the edits say SCOPF."""
    if only_rates(edits):
        return None
    if not points.profile:
        return Hours.only(child.case)
    scale = next((edit.value or 1.0 for edit in edits if edit.kind == "load_scale"), 1.0)
    case = child.case.at(OperatingPoint.of(scale_load(child.case.grid, 1 / scale)[0]))
    rule = "scopf" if Edit("scopf") in edits else points.rule
    dispatcher = Dispatcher(case, points.profile, rule, child.recipe.rating, load_scale=scale)
    return Hours(dispatcher.case_at, points.profile.weights, points.profile.load_mw * scale)


def _figures(after: Sample, before: Sample, name: str) -> pl.DataFrame:
    """An hour that only one side can serve is left out of both, and said to be."""
    only_after, only_before = (
        one.left_out.keys() - other.left_out.keys() for one, other in ((after, before), (before, after))
    )
    note = None
    if only_after:
        note = (
            f"The change makes {counted(len(only_after), 'hour')} of those drawn unsafe, which both figures leave out. "
            f"{after.left_out[min(only_after)]}"
        )
        notices.warning(f"{quoted(name)}: {note}")
    after, before = (
        replace(one, weight=one.weight * ~np.isin(one.hour, [*only_after, *only_before])) for one in (after, before)
    )
    rows = []
    for stored, (quantity, scale) in _QUANTITIES.items():
        if not np.isnan(before.values(quantity)).any() and not np.isnan(after.values(quantity)).any():
            saving, change = difference(before, after, quantity), ratio(after, before, quantity)
            values = [*before.figure(quantity), *after.figure(quantity), saving.low, saving.high]
            names = (
                "before",
                "before_low",
                "before_high",
                "after",
                "after_low",
                "after_high",
                "saving_low",
                "saving_high",
            )
            row = {column: value * scale for column, value in zip(names, values, strict=True)}
            rows.append({"quantity": stored, **row, "ratio_low": change.low, "ratio_high": change.high, "note": note})
    return pl.DataFrame(rows, schema_overrides={"note": pl.String}).fill_nan(None)
