from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from cascade_db.cascade.protocol import Screened
from cascade_db.compute.goal import Goal
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import OF_OUTAGES, Action, Kind
from cascade_db.grid.case import Case
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.names import BranchName, Finder
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.inputs.contingencies.staging import require_unstaged
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import check_positive
from cascade_db.report.notes import note_layout, note_truncation
from cascade_db.search.contingencies import as_element, note_idle
from cascade_db.store.comparisons import compare_cases, compare_outages
from cascade_db.store.database import Location
from cascade_db.store.draws import subjects
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.probabilities import add_scenarios
from cascade_db.store.revisions import Revised, read_revision, store_differences
from cascade_db.store.scenarios import (
    asked_scenarios,
    fill_function_probabilities,
    of_scenarios,
    one_scenario,
    usual_scenario,
)
from cascade_db.store.study import Study
from cascade_db.store.trials import run_trials
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import as_list, flag, listed, quoted
from cascade_db.year import HOURS_PER_YEAR

PRECISION = 0.1
MOST_OUTAGES, SAFEST_WEEKS = 500, 3


@verb(settings.Whatif)
def whatif(database: Location, asked: settings.Whatif) -> pl.DataFrame:
    """Store a changed case, and return its row of `comparisons` for each scenario, with the figures of paired draws.

    `all_orders` turns those draws on or off; they are on for the DC simulator, and with a hazard or a profile. For the
    paper's sum over small sets, both cases are enumerated up to `k`, and sampled up to `trials`.

    With `grid`, a revised file gives the changes, and `grid_changes` and `share_changes` say what moved.

    With `maintenance`, a list of planned outages, it stores no case, and returns the risk that each adds.
    """
    goal, study = (
        Goal.of(asked.precision or (None if asked.draws else PRECISION), asked.time, asked.draws),
        asked.open(database),
    )
    if asked.k not in (2, 3) or asked.trials < 0:
        raise CascadeError("Pass --k 2 or --k 3, and --trials of 0 or more.")
    actions = _actions(asked, study.case)
    if asked.maintenance is not None:
        if actions or asked.grid is not None:
            raise CascadeError("--maintenance ranks its outages on the case as it is. Store other changes first.")
        return _rank_outages(study, asked, goal)
    revised = None if asked.grid is None else read_revision(study, asked.grid)
    if not actions and not revised:
        raise CascadeError("Nothing is changed. Pass an option such as --scale-limit 817=2 or --take-out 23.")
    scenarios, child, assessed = asked_scenarios(study, asked) or [usual_scenario(study)], None, []
    every = [*(revised.actions if revised else ()), *actions]
    for done, subject in enumerate(subjects(study, asked, scenarios)):
        child = child or _searched_child(study, every, revised, scenarios, asked, goal.part(2))
        subject.keep()
        is_usual = (
            subject.base.operators or study.can(Screened) or subject.base.points.profile or subject.base.scenario.hazard
        )
        if asked.all_orders or (asked.all_orders is None and is_usual):
            compare_cases(subject, [child], [every], goal.part(len(scenarios) - done), by_element=bool(revised))
            assessed.append(subject.base.scenario)
    assert child
    with study.database.reading():
        sums = of_scenarios(child.read("comparisons"), scenarios)
        drawn = subject.rows(of_scenarios(child.read("assessed_changes"), assessed))
        drawn = drawn.drop("case_id", "parent_id", "name", "scenario", "cut_off_mw", "shed_mw")
        rows = sums.drop(set(drawn.columns) & set(sums.columns) - {"scenario_id"}).join(
            drawn, on="scenario_id", how="left", maintain_order="left"
        )
        _advise(child, rows)
    note_layout(child, scenarios)
    return rows


def _actions(asked: settings.Whatif, case: Case) -> list[Action]:
    branches, elements = Finder(case.grid), ElementFinder(case.grid, case.elements)

    def id_of(kind: Kind, name: BranchName) -> int:
        index = elements.index(name) if kind in OF_OUTAGES else branches.branch(name)
        return int(element_ids(np.array(index), len(case.limit_mw)))

    if asked.load_scale is not None:
        check_positive(flag("load_scale"), asked.load_scale)
    valued: tuple[Kind, ...] = ("scale_limit", "set_limit", "scale_outage_rate", "set_outage_hours")
    plain: tuple[Kind, ...] = ("add_parallel", "take_out")
    return [
        *(
            Action(kind, id_of(kind, name), value)
            for kind in valued
            for name, value in _pairs(kind, getattr(asked, kind))
        ),
        *(Action(kind, id_of(kind, name)) for kind in plain for name in _items(getattr(asked, kind))),
        *([] if asked.load_scale is None else [Action("load_scale", value=float(asked.load_scale))]),
        *[Action("scopf")] * asked.scopf,
        *[Action("secure")] * asked.secure,
    ]


def _items(given: Any) -> list[Any]:
    return [part for item in as_list(given) for part in (item.split(",") if isinstance(item, str) else [item])]


def _pairs(kind: Kind, given: settings.ByElement) -> Iterator[tuple[BranchName, float]]:
    for item in given.items() if isinstance(given, Mapping) else _items(given):
        name, number = item.rpartition("=")[::2] if isinstance(item, str) else item
        try:
            value = float(number if name != "" else "")
        except ValueError:
            raise CascadeError(f"{item!r} is not a branch and a number. Write it as 817=2 or 817=1.5.") from None
        if value != 0 or kind == "scale_limit":
            check_positive(f"{flag(kind)} for {name}", value)
        if kind == "set_outage_hours" and value >= HOURS_PER_YEAR:
            raise CascadeError(f"{name} cannot be out {value:g} hours a year. Use --take-out.")
        yield name, value


def _searched_child(
    parent: Study,
    actions: list[Action],
    revised: Revised | None,
    scenarios: list[Scenario],
    asked: settings.Whatif,
    goal: Goal,
) -> Study:
    """Store the changed case, and search it as its parent is searched. If only rates change, it shares its parent's
    sets.
    """
    [child] = changed_cases(parent, [actions], name=asked.name, label="whatif", revised=revised)
    if revised:
        store_differences(child, revised)
    notices.info(f"The changed case is {child.record.name!r}.")
    if parent.is_stable and not all(action.kind in OF_OUTAGES for action in actions):
        for side in (parent, child):
            with side.searching() as workers:
                enumerate_up_to(side, workers, asked.k, goal.deadline)
        if asked.trials:
            run_trials(parent, until=asked.trials)
            run_trials(child, until=asked.trials, scheme=parent.read("sampling", seed=0).sort("run_id")["scheme"][-1])
    fill_function_probabilities(parent, scenarios)
    with child.database.writing() as session:
        add_scenarios(session, child.case_id, scenarios)
    return child


def _advise(child: Study, rows: pl.DataFrame) -> None:
    for cut_off_mw, shed_mw in rows.select("cut_off_mw", "shed_mw").head(1).iter_rows():
        if cut_off_mw:
            notices.warning(f"The change cuts off {cut_off_mw:,.2f} MW for certain, which counts in the risk after it.")
        if shed_mw:
            notices.warning(f"The new dispatch sheds {shed_mw:,.2f} MW, so the sum shows no lower risk as a saving.")
    if rows["assessed_change"].has_nulls():
        note_truncation(child, rows["scenario_id"], "Pass --all-orders.")


def _rank_outages(study: Study, asked: settings.Whatif, goal: Goal) -> pl.DataFrame:
    planned, names = read_contingencies(asked.maintenance, study.case.grid), set[str]()
    if len(planned) > MOST_OUTAGES:
        raise CascadeError(f"{planned[MOST_OUTAGES].place}: up to {MOST_OUTAGES} outages are ranked. List fewer.")
    for one in planned:
        require_unstaged(study.case.grid, one)
        if one.then or one.name in names:
            raise CascadeError(f"{one.place}: give each planned outage once, with its own name, and without `then`.")
        names.add(one.name)
    note_idle(planned, study.case)
    [subject] = subjects(study, asked, [one_scenario(study, asked)])
    compare_outages(subject, [as_element(one) for one in planned], goal)
    ranked = subject.rows(study.read("maintenance", scenario_id=subject.base.scenario.scenario_id))
    safest = ranked.filter(pl.col("week") > 0, pl.col("rank") <= SAFEST_WEEKS, unsafe_hours=0)
    for name, weeks in safest.group_by("outage", maintain_order=True).agg("starts").iter_rows():
        notices.info(f"The safest weeks for {quoted(name)} begin at {listed(weeks)}.")
    return ranked
