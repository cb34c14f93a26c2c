import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from cascade_db.cascade.protocol import Events
from cascade_db.compute.goal import Goal
from cascade_db.decisions.knapsack import MOST_STEPS
from cascade_db.decisions.plans import Choice, per_year
from cascade_db.decisions.tightening import MARGINS, carriers, tightening
from cascade_db.decisions.valuation import Objective
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action
from cascade_db.grid.case import Case
from cascade_db.grid.names import bus_indices
from cascade_db.grid.options import Option, actions_of
from cascade_db.inputs.tables.options import read_options
from cascade_db.inputs.tables.sheets import source_name
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.singles import worst_flows_mw
from cascade_db.report.notes import note_layout
from cascade_db.store.assumptions import study_settings
from cascade_db.store.database import Location
from cascade_db.store.draws import Subject, subjects
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.plans import Step, StoredPlan, planner
from cascade_db.store.scenarios import asked_scenarios, usual_scenario
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, flag, listed, quoted, valid_text

PRECISION = 0.1


@verb(settings.Recommend)
def recommend(database: Location, asked: settings.Recommend) -> pl.DataFrame:
    """Choose the fixes that are worth most, and verify them on fresh draws. Return `recommendations`.

    With `options`, it finds the best plan within `budget`, which may be to build nothing. With `safer_dispatch`, it
    gives the cost and risk of ever tighter dispatches. Otherwise it picks `upgrades` fixes. Each step is stored as a
    what-if case.
    """
    _check(asked)
    goal = Goal.of(asked.precision or (None if asked.draws else PRECISION), asked.time, asked.draws)
    study, has_table = asked.open(database), asked.options is not None
    options = read_options(asked.options, study.case) if has_table else _every_upgrade(study.case, asked)
    scenarios = asked_scenarios(study, asked) or [usual_scenario(study)]
    _check_together(scenarios, asked)
    parts = list(subjects(study, asked, scenarios))
    objective, names = _objective(parts[0], asked), listed(quoted(one.name) for one in scenarios)
    notices.info(f"The plan is for the {'sum of' if scenarios[1:] else 'scenario'} {names}.")
    budget = (math.inf if asked.budget is None else asked.budget) if has_table else asked.upgrades
    if asked.safer_dispatch:
        choice, steps = None, _tighter_dispatches(parts[0], objective, goal.part(2))
    else:
        choice = planner(parts, objective, goal.part(2)).choose(options, budget)
        steps = [
            Step(actions_of(choice.steps[:count]), one.action, one if has_table else None)
            for count, one in enumerate(choice.steps, 1)
        ]
    plan = StoredPlan(parts, objective, _name(asked), asked.budget)
    rows = plan.verify(steps, goal, largest_k=asked.k if not has_table or asked.k > 2 else 0)
    note_layout(study, scenarios)
    return _ended(plan, rows, choice, is_affordable=any(one.cost <= budget for one in options)) if choice else rows


def _check(asked: settings.Recommend) -> None:
    if not 1 <= asked.upgrades <= MOST_STEPS or not 1 < asked.factor <= 1e6 or asked.k not in (2, 3):
        raise CascadeError(f"Pass --upgrades from 1 to {MOST_STEPS}, a --factor above 1, and --k 2 or 3.")
    if asked.budget is not None and (asked.options is None or not 0 <= asked.budget < math.inf):
        raise CascadeError("Pass --options and --budget together, with a budget of 0 or more in the options' currency.")
    if asked.safer_dispatch and any(given is not None for given in (asked.options, asked.profile, asked.available)):
        raise CascadeError("--safer-dispatch is for the case's own operating point. Leave out --options and --profile.")
    if asked.minimise not in ("cost", "blackouts"):
        raise CascadeError(f"{flag('minimise')} is {quoted(str(asked.minimise))}. Choose cost or blackouts.")
    if not 0 <= asked.discount_rate < 1:
        raise CascadeError(f"{flag('discount_rate')} is {asked.discount_rate:g}. Give a share below 1: 0.07 is 7%.")


def _check_together(scenarios: Sequence[Scenario], asked: settings.Recommend) -> None:
    """Several scenarios add up only if they are different things that happen in one year."""
    if len(scenarios) > 1 and (asked.safer_dispatch or sum(not one.hazard for one in scenarios) > 1):
        raise CascadeError(
            f"Choose one scenario: pass {flag('scenario')}, or {flag('rho0')} and {flag('length_km')}."
            + " Hazards may be added to it." * (not asked.safer_dispatch)
        )
    for one in scenarios:
        if len(scenarios) > 1 and one.hazard and not one.hazard.events_per_year:
            raise CascadeError(f"To add {quoted(one.name)} to other scenarios, give it its events_per_year.")


def _objective(subject: Subject, asked: settings.Recommend) -> Objective:
    study, prices, is_yearly = subject.study, None, per_year(subject.base) is not None
    price = (study_settings(study) | dict(subject.given)).get("value_of_lost_load")
    if len(own := study.read("bus_customers").drop_nulls("value_of_lost_load")):
        buses, prices = study.case.grid.buses, np.full(len(study.case.grid.buses), price or np.nan)
        prices[bus_indices(study.case.grid, own["bus_id"].to_numpy())] = own["value_of_lost_load"].to_numpy()
        if len(unpriced := buses.bus_id[np.isnan(prices) & (buses.load_mw > 0) & buses.in_service]):
            raise CascadeError(
                f"Some buses have a value of lost load, but not {listed(unpriced.tolist())}. "
                f"Pass {flag('value_of_lost_load')} for those."
            )
        price, prices = 1.0, np.nan_to_num(prices)
    if price and not is_yearly:
        notices.warning("A benefit needs yearly figures. Give the hazard its events_per_year.")
    if asked.options is not None and asked.budget is None and not (price and is_yearly):
        raise CascadeError(f"Pass a {flag('budget')}. Only a value of lost load, over a year, can stand in for one.")
    has_costs = asked.options is not None and is_yearly
    return Objective(asked.minimise == "blackouts", price, prices, has_costs, asked.discount_rate)


def _name(asked: settings.Recommend) -> str:
    if asked.options is not None:
        budget = "" if asked.budget is None else f", budget {asked.budget:.15g}"
        return valid_text(source_name(asked.options)) + budget
    if asked.safer_dispatch:
        return "safer dispatch"
    return "upgrades" if asked.harden == asked.uprate else "scale_outage_rate" if asked.harden else "scale_limit"


def _every_upgrade(case: Case, asked: settings.Recommend) -> list[Option]:
    is_open = {
        "uprate": case.grid.branches.in_service & np.isfinite(case.limit_mw) & (asked.uprate or not asked.harden),
        "harden": case.can_fail & (asked.harden or not asked.uprate),
    }
    return [
        Option.of(word, element_id, asked.factor, 1.0)
        for word, flags in is_open.items()
        for element_id in element_ids(np.flatnonzero(flags), len(case.limit_mw)).tolist()
    ]


def _tighter_dispatches(subject: Subject, objective: Objective, goal: Goal) -> list[Step]:
    """The first step is the dispatch of least cost. The last is the first that has to shed more load than that."""
    study, cheapest = subject.study, [Action("scopf")]
    study.require(Events, "Only a built-in one tells which branches carry cascades.")
    steps, [first] = (
        [Step(cheapest, Action("tighten_dispatch", value=0.0))],
        changed_cases(study, [cheapest], label="upgrade"),
    )
    dispatched = replace(subject, base=subject.base.after(cheapest))
    if not (branches := carriers(planner([dispatched], objective, goal))):
        notices.warning("No relay trips in the blackouts that were drawn, so no dispatch is safer than the cheapest.")
        return steps
    names = listed(map(study.case.element_name, branches), None)
    notices.info(f"The cascades begin on {counted(len(branches), 'branch')}: {names}.")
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


def _ended(plan: StoredPlan, rows: pl.DataFrame, choice: Choice, *, is_affordable: bool) -> pl.DataFrame:
    """End the plan where its verified worth is greatest, and say why it ends."""
    worth, other = [0.0, *rows.unique("step").sort("step")["plan_net_present_value"].drop_nulls()], choice.runner_up
    if (count := int(np.argmax(worth))) < len(worth) - 1:
        other = choice.steps[count], rows.filter(step=count + 1)["benefit_cost_ratio"][0]
        rows = plan.cut_short(rows, count)
    opening = "The plan stops here: no further option" if len(rows) else "Build nothing: no option"
    if other:
        notices.info(f"{opening} is worth its cost. {_falling_short(plan, *other)}")
    elif rows.is_empty():
        notices.info(f"{opening} {'saves more than the noise' if is_affordable else 'is within the budget'}.")
    last = rows.filter(pl.col("step") == pl.max("step"))
    highs = last["change_high" if plan.objective.is_of_blackouts else "energy_change_high"]
    if len(last) and (highs.fill_null(-1) >= 0).all():
        notices.warning(f"On fresh draws the plan's gain is within sampling error. Pass a smaller {flag('precision')}.")
    return rows


def _falling_short(plan: StoredPlan, option: Option, ratio: float | None) -> str:
    objective, words = plan.objective, option.words(plan.subjects[0].study.case)
    if not (ratio and ratio > 0):
        return f"The best, to {words}, saves nothing on fresh draws."
    sentence = f"The best, to {words}, has a ratio of benefit to cost of {ratio:.2g}."
    if objective.price and objective.bus_prices is None:
        return f"{sentence} It breaks even where lost load is worth {float(f'{objective.price / ratio:.2g}'):,.12g}."
    return sentence
