import math
from dataclasses import replace

import numpy as np
import polars as pl

from cascade_db.cascade.protocol import Events
from cascade_db.compute.goal import Goal
from cascade_db.decisions.options import Option, actions_of
from cascade_db.decisions.tightening import MARGINS, carriers, tightening
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action
from cascade_db.grid.case import Case
from cascade_db.inputs.tables.options import read_options
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.prepare.singles import worst_flows_mw
from cascade_db.report.notes import note_layout
from cascade_db.store.assumptions import study_settings
from cascade_db.store.database import Location
from cascade_db.store.draws import Subject, subjects
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.plans import Step, StoredDrawing, store_plan
from cascade_db.store.scenarios import one_scenario
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, listed, quoted, valid_text

PRECISION = 0.1


@verb(settings.Recommend)
def recommend(database: Location, asked: settings.Recommend) -> pl.DataFrame:
    """Choose the fixes that cut a scenario's losses most, and verify them on fresh draws. Return `recommendations`.

    With `options`, it finds the best plan within `budget`. With `safer_dispatch`, it gives the cost and risk of ever
    tighter dispatches. Otherwise it picks `upgrades` branches. Each step is stored as a what-if case.
    """
    if asked.upgrades < 1 or not 1 < asked.factor <= 1e6 or asked.k not in (2, 3):
        raise CascadeError("Pass --upgrades of at least 1, a --factor above 1, and --k 2 or 3.")
    if (asked.options is None) != (asked.budget is None) or not 0 <= (asked.budget or 0) < math.inf:
        raise CascadeError("Pass --options and --budget together, with a budget of 0 or more in the options' currency.")
    if asked.safer_dispatch and any(given is not None for given in (asked.options, asked.profile, asked.available)):
        raise CascadeError("--safer-dispatch is for the case's own operating point. Leave out --options and --profile.")
    goal, study = (
        Goal.of(asked.precision or (None if asked.draws else PRECISION), asked.time, asked.draws),
        asked.open(database),
    )
    options = _every_upgrade(study.case, asked) if asked.options is None else _read(asked.options, study.case)
    [subject] = subjects(study, asked, [one_scenario(study, asked)])
    notices.info(f"The plan is for the scenario {quoted(subject.base.scenario.name)}.")
    if asked.safer_dispatch:
        name, steps = "safer dispatch", _tighter_dispatches(subject, goal.part(2))
    else:
        budget = asked.upgrades if asked.budget is None else asked.budget
        chosen = StoredDrawing(subject).planner(goal.part(2)).choose(options, budget)
        steps = [
            Step(actions_of(chosen[:count]), one.action, None if asked.budget is None else one.cost)
            for count, one in enumerate(chosen, 1)
        ]
        name = options[0].action.kind if asked.options is None and options else "upgrades"
        name = name if asked.options is None else f"{valid_text(source_name(asked.options))}, budget {budget:.15g}"
        if not chosen:
            is_affordable = any(option.cost <= budget for option in options)
            notices.warning(
                "No option cuts the risk by more than the noise." if is_affordable else "No option is affordable."
            )
    rows = store_plan(
        subject, name, steps, asked.budget, goal, largest_k=asked.k if asked.options is None or asked.k > 2 else 0
    )
    _advise(subject, rows)
    return rows


def _read(source: TableSource, case: Case) -> list[Option]:
    rows, notes = read_options(source, case)
    for note in notes:
        notices.info(note)
    ids = element_ids(np.array([row.index for row in rows]), len(case.limit_mw)).tolist()
    return [Option.of(row.action, element_id, row.factor, row.cost) for row, element_id in zip(rows, ids, strict=True)]


def _every_upgrade(case: Case, asked: settings.Recommend) -> list[Option]:
    is_open = case.can_fail if asked.harden else case.grid.branches.in_service & np.isfinite(case.limit_mw)
    ids = element_ids(np.flatnonzero(is_open), len(case.limit_mw)).tolist()
    return [Option.of("harden" if asked.harden else "uprate", element_id, asked.factor, 1.0) for element_id in ids]


def _tighter_dispatches(subject: Subject, goal: Goal) -> list[Step]:
    """The first step is the dispatch of least cost. The last is the first that has to shed more load than that."""
    study, cheapest = subject.study, [Action("scopf")]
    study.require(Events, "Only a built-in one tells which branches carry cascades.")
    steps, [first] = (
        [Step(cheapest, Action("tighten_dispatch", value=0.0))],
        changed_cases(study, [cheapest], label="upgrade"),
    )
    planner = replace(StoredDrawing(subject).planner(goal), base=subject.base.after(cheapest))
    if not (branches := carriers(planner)):
        notices.warning("No relay trips in the blackouts that were drawn, so no dispatch is safer than the cheapest.")
        return steps
    notices.info(
        f"The cascades begin on {counted(len(branches), 'branch')}: {listed((one + 1 for one in branches), None)}."
    )
    worst_mw = worst_flows_mw(first.case, None, study.compute.on_progress)
    for margin in MARGINS:
        actions = tightening(branches, worst_mw, study.case.limit_mw, margin)
        try:
            [child] = changed_cases(study, [actions], label="upgrade")
        except CascadeError as error:
            notices.warning(f"The curve ends before a margin of {margin:.0%}. {error}")
            break
        steps.append(Step(actions, Action("tighten_dispatch", value=margin)))
        if child.record.load_mw < first.record.load_mw * (1 - 1e-9):
            break
    return steps


def _advise(subject: Subject, rows: pl.DataFrame) -> None:
    note_layout(subject.study, [subject.base.scenario])
    if rows.is_empty():
        return
    if rows["dispatch_cost"].has_nulls() and (rows["change_high"][-1] or -1) >= 0:
        notices.warning(
            "On fresh draws the plan's gain is within sampling error. Pass a smaller --precision to settle it."
        )
    if study_settings(subject.study).get("value_of_lost_load") and rows["benefit_per_year"].has_nulls():
        notices.warning("A benefit needs yearly figures. Give the hazard its events_per_year.")
