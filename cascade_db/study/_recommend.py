import math
from dataclasses import dataclass
from itertools import islice
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.cascade.protocol import Events, Screened
from cascade_db.decisions.options import Option, edits_of
from cascade_db.decisions.planning import Planner
from cascade_db.decisions.tightening import MARGINS, carriers, tightening
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Edit
from cascade_db.inputs.tables.options import read_options
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.outages.scenario import pair_correlations
from cascade_db.prepare.singles import worst_flows_mw
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import descendants
from cascade_db.store.database import Location
from cascade_db.store.probabilities import scenario_id
from cascade_db.study._assess import check_costing
from cascade_db.study._children import add_child_scenarios, changed_case
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._options import DecisionOptions
from cascade_db.study._paired import Question, assess_children, open_question
from cascade_db.study._points import Points
from cascade_db.study._scenarios import fill_function_probabilities, one_scenario
from cascade_db.study._study import Study
from cascade_db.study._upgrades import upgrade_steps
from cascade_db.wording import counted, valid_text


@dataclass(frozen=True)
class Step:
    """A stored case with all of a plan's edits so far, and the latest."""

    case: Study
    edits: list[Edit]
    latest: Edit
    cost: float | None = None


@spelled_out
def recommend(
    database: Location,
    *,
    upgrades: int = 5,
    harden: bool = False,
    factor: float = 2.0,
    k: int = 2,
    options: TableSource | None = None,
    budget: float | None = None,
    safer_dispatch: bool = False,
    restoration_hours: float | None = None,
    value_of_lost_load: float | None = None,
    **shared: Unpack[DecisionOptions],
) -> pl.DataFrame:
    """Choose the fixes that cut a scenario's risk most, and verify them on fresh draws. Return `recommendations`.

    With `options`, a table of actions and costs, it finds the best plan within `budget`. With `safer_dispatch`, it
    gives the cost and risk of ever tighter dispatches. Otherwise it picks `upgrades` branches, whose limit is
    multiplied by `factor`, or with `harden` whose outage rate is divided by it. Each step is stored as a what-if case.

    The risk over all orders decides, but for plain upgrades of one operating point with no hazard, where the sum over
    sets of up to `k` outages can be trusted. That sum is exact, so it decides there.
    """
    if upgrades < 1 or not 1 < factor <= 1e6:
        raise CascadeError("Pass --upgrades of at least 1, and a --factor above 1.")
    if (options is None) != (budget is None) or (budget is not None and not 0 <= budget < math.inf):
        raise CascadeError("Pass --options and --budget together, with a budget of 0 or more in the options' currency.")
    if safer_dispatch and (options is not None or shared.get("profile") or shared.get("available")):
        raise CascadeError("--safer-dispatch is for the case's own operating point. Leave out --options and --profile.")
    check_costing(restoration_hours, value_of_lost_load)
    points, goal, seed = open_question(database, shared)
    base, listed = points.study, None if options is None else _read(options, points.study)
    question = Question(points, one_scenario(base, usual=True), goal, seed)
    none = np.empty(0, np.int64)
    pair_correlations(question.scenario, base.outage_data(), none, none)  # refuses one that cannot run

    name = "scale_outage_rate" if harden else "scale_limit"
    if options is not None and listed is not None and budget is not None:
        name, steps = f"{valid_text(source_name(options))}, budget {budget:.15g}", _plan(question, listed, budget)
    elif safer_dispatch:
        name, steps = "safer dispatch", _tighter_dispatches(question)
    elif _is_summed(question, k):
        chosen = islice(upgrade_steps(base, question.scenario, harden=harden, factor=factor, k=k), upgrades)
        steps = [Step(case, edits, edits[-1]) for case, edits in chosen]
        if len(steps) < upgrades:
            notices.warning(f"After {len(steps)} upgrades, no single further one cuts the risk of up to {k} outages.")
    else:
        made_up = _planner(question).likeliest(_every_upgrade(base, harden, factor))
        steps = [Step(step.case, step.edits, step.latest) for step in _plan(question, made_up, upgrades)]

    plan = {
        "plan_name": name + (f", {points.name}" if points.name else ""),
        "scenario_id": scenario_id(question.scenario),
    }
    settings = {"budget": budget, "restoration_hours": restoration_hours, "value_of_lost_load": value_of_lost_load}
    _verify(question, steps)
    _store(base, steps, plan, {**settings, "profile": points.name})
    with base.database.reading() as session:
        rows = session.read("recommendations", parent_id=base.case_id, **plan)
    _advise(base, rows, value_of_lost_load, restoration_hours)
    return rows


def _read(source: TableSource, study: Study) -> list[Option]:
    rows, notes = read_options(source, study.case)
    for note in notes:
        notices.info(note)
    ids = element_ids(np.array([row.index for row in rows]), study.branch_count).tolist()
    return [Option.of(row.action, element_id, row.factor, row.cost) for row, element_id in zip(rows, ids, strict=True)]


def _every_upgrade(study: Study, harden: bool, factor: float) -> list[Option]:
    case = study.case
    indices = np.flatnonzero(case.can_fail if harden else case.grid.branches.in_service & np.isfinite(case.limit_mw))
    ids = element_ids(indices, study.branch_count).tolist()
    return [Option.of("harden" if harden else "uprate", element_id, factor, 1.0) for element_id in ids]


def _is_summed(question: Question, k: int) -> bool:
    """Tell whether the sum over small sets decides, and if so make it exact."""
    study = question.study
    if question.scenario.hazard or not study.can(Screened) or not question.is_searched:
        return False
    with study.searching() as workers:
        enumerate_up_to(study, workers, k)
    fill_function_probabilities(study, [question.scenario])
    return study.read("truncation", scenario_id=scenario_id(question.scenario))["caution"].item() is None


def _planner(question: Question) -> Planner:
    deadline = question.goal.part(2).deadline
    return Planner(question.baseline, question.study.compute, question.stream(1), question.known, deadline)


def _plan(question: Question, options: list[Option], budget: float) -> list[Step]:
    chosen, steps = _planner(question).choose(options, budget), []
    for count, option in enumerate(chosen, 1):
        edits = edits_of(chosen[:count])
        try:
            steps.append(Step(_stored(question, edits), edits, option.edit, option.cost))
        except CascadeError as error:
            raise CascadeError(f"Step {count} of the plan cannot stand without the later ones. {error}") from error
    if not chosen:
        is_affordable = any(option.cost <= budget for option in options)
        notices.warning(
            "No option cuts the risk by more than the noise." if is_affordable else "No option is affordable."
        )
    return steps


def _tighter_dispatches(question: Question) -> list[Step]:
    """The first step is the dispatch of least cost. The last is the first that has to shed more load than that."""
    base = question.study
    base.require(Events, "Only a built-in one tells which branches carry cascades.")
    steps = [Step(_stored(question, [Edit("scopf")]), [Edit("scopf")], Edit("tighten_dispatch", value=0.0))]
    cheapest = Question(Points(steps[0].case), question.scenario, question.goal, question.seed)
    if not (branches := carriers(_planner(cheapest))):
        notices.warning("No relay trips in the blackouts that were drawn, so no dispatch is safer than the cheapest.")
        return steps
    notices.info(
        f"The cascades begin on {counted(len(branches), 'branch')}: {', '.join(str(one + 1) for one in branches)}."
    )
    worst_mw = worst_flows_mw(cheapest.study.case, base.on_progress)
    for margin in MARGINS:
        edits = tightening(branches, worst_mw, base.case.limit_mw, margin)
        try:
            steps.append(Step(_stored(question, edits), edits, Edit("tighten_dispatch", value=margin)))
        except CascadeError as error:
            notices.warning(f"The curve ends before a margin of {margin:.0%}. {error}")
            break
        if steps[-1].case.case.grid.load_mw < cheapest.study.case.grid.load_mw * (1 - 1e-9):
            break
    return steps


def _stored(question: Question, edits: list[Edit]) -> Study:
    case = changed_case(question.study, edits, name=None, label="upgrade")
    add_child_scenarios(case, [question.scenario])
    return case


def _verify(question: Question, steps: list[Step]) -> None:
    try:
        if steps:
            assess_children(question, [(step.case, step.edits) for step in steps])
    except CascadeError as error:  # such as correlations that only small sets can have
        notices.warning(f"The plan has no risk over all orders. {error}")


def _store(base: Study, steps: list[Step], plan: dict[str, object], settings: dict[str, object]) -> None:
    rows = [
        {
            "case_id": step.case.case_id,
            "step": number,
            "edit": step.latest.kind,
            "element_id": step.latest.element_id,
            "branch_id": None if step.latest.branch_index is None else step.latest.element_id,
            "amount": step.latest.value,
            "cost": step.cost,
            **plan,
            **settings,
        }
        for number, step in enumerate(steps, 1)
    ]
    with base.database.writing() as session:
        for child in descendants(session, base.case_id):
            if child.parent_id == base.case_id:
                session.delete("upgrades", case_id=child.case_id, **plan)
        session.insert("upgrades", pl.DataFrame(rows, infer_schema_length=None))


def _advise(base: Study, rows: pl.DataFrame, value_of_lost_load: float | None, restoration_hours: float | None) -> None:
    base.note_layout()
    if rows.is_empty():
        return
    if rows["risk_after_mw"].is_not_null().any():
        base.note_truncation(rows["scenario_id"], advice="Go by the risk over all orders.")
    if rows["dispatch_cost"].has_nulls() and (rows["change_high"][-1] or -1) >= 0:
        notices.warning(
            "On fresh draws the plan's gain is within sampling error. Pass a smaller --precision to settle it."
        )
    if value_of_lost_load is not None and rows["benefit_per_year"].has_nulls():
        notices.warning("A benefit needs yearly figures. Give the hazard its events_per_year.")
    elif value_of_lost_load is not None and restoration_hours is None:
        notices.info("The benefit rests on the default of 8 hours to restore lost load (--restoration-hours).")
