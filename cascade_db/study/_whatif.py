from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.cascade.protocol import Screened
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Edit, Kind
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.names import BranchName, Finder
from cascade_db.inputs.contingencies.lists import SetSource
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import check_positive
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.study._children import add_child_scenarios, changed_case, only_rates
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._goal import Goal
from cascade_db.study._maintenance import rank_maintenance
from cascade_db.study._options import DecisionOptions
from cascade_db.study._paired import ASSESSED, Question, assess_children, open_question
from cascade_db.study._points import Points
from cascade_db.study._sample import run_trials
from cascade_db.study._scenarios import (
    asked_scenarios,
    choose_scenarios,
    fill_function_probabilities,
    of_scenarios,
    one_scenario,
)
from cascade_db.study._study import Study
from cascade_db.wording import quoted
from cascade_db.year import HOURS_PER_YEAR

MOST_ASSESSED = 4
ByBranch = Mapping[BranchName, float] | Iterable[tuple[BranchName, float]] | None


@spelled_out
def whatif(
    database: Location,
    *,
    name: str | None = None,
    scale_limit: ByBranch = None,
    set_limit: ByBranch = None,
    take_out: Sequence[BranchName] = (),
    add_parallel: Sequence[BranchName] = (),
    scale_outage_rate: ByBranch = None,
    set_outage_hours: ByBranch = None,
    load_scale: float | None = None,
    scopf: bool = False,
    secure: bool = False,
    k: int = 2,
    trials: int = 0,
    all_orders: bool | None = None,
    maintenance: SetSource | None = None,
    **options: Unpack[DecisionOptions],
) -> pl.DataFrame:
    """Store a changed case, search it afresh, and return `comparisons`: risk before and after, by scenario.

    For the sum over small sets, both cases are enumerated up to `k`, and sampled up to `trials`. If only outage rates
    change, the new case shares all that is known of the old. Beside that sum stands the risk over all orders, from
    paired draws: for the scenarios asked for, or else the usual one. `all_orders` turns that on or off; it is on for
    the DC simulator, and with a hazard or a profile.

    With `maintenance`, a list of planned outages, it stores no case, and returns the risk that each adds.
    """
    points, goal, seed = open_question(database, options)
    parent = points.study
    parent.require_stable()
    if k not in (2, 3) or trials < 0:
        raise CascadeError("Pass --k 2 or --k 3, and --trials of 0 or more.")
    branches, elements = Finder(parent.case.grid), ElementFinder(parent.case.grid, parent.case.elements)

    def branch_id(name: BranchName) -> int:
        return branches.branch(name) + 1

    def element_id(name: BranchName) -> int:
        return int(element_ids(np.array(elements.index(name)), parent.branch_count))

    edits = [
        *_valued(branch_id, "scale_limit", scale_limit),
        *_valued(branch_id, "set_limit", set_limit),
        *_valued(element_id, "scale_outage_rate", scale_outage_rate),
        *_valued(element_id, "set_outage_hours", set_outage_hours),
        *(Edit("add_parallel", branch_id(branch)) for branch in add_parallel),
        *(Edit("take_out", branch_id(branch)) for branch in take_out),
        *([Edit("load_scale", value=load_scale)] if load_scale is not None else []),
        *([Edit("scopf")] if scopf else []),
        *([Edit("secure")] if secure else []),
    ]
    if maintenance is not None:
        if edits:
            raise CascadeError("--maintenance ranks its outages on the case as it is. Store other changes first.")
        return rank_maintenance(Question(points, one_scenario(parent, usual=True), goal, seed), maintenance)
    if not edits:
        raise CascadeError("Nothing is changed. Pass an option such as --scale-limit 817=2 or --take-out 23.")
    scenarios = choose_scenarios(parent)
    child = changed_case(parent, edits, name=name, label="whatif")
    notices.info(f"The changed case is {child.record.name!r}.")
    if not only_rates(edits):
        _search_alike(parent, child, k, trials)
    fill_function_probabilities(parent, scenarios)
    add_child_scenarios(child, scenarios)
    is_needed = bool(points.profile) or any(one.hazard for one in asked_scenarios(parent, scenarios))
    if all_orders or (all_orders is None and (is_needed or parent.can(Screened))):
        _assess(points, child, edits, asked_scenarios(parent, scenarios), goal, seed)
    rows = of_scenarios(child.read("comparisons"), scenarios)
    if points.profile:
        assessed = points.of(child.read("assessed_changes")).select("scenario_id", *ASSESSED)
        rows = rows.drop(ASSESSED).join(assessed, on="scenario_id", how="left", maintain_order="left")
    _advise(parent, child, rows)
    return rows


def _assess(points: Points, child: Study, edits: list[Edit], scenarios: list[Scenario], goal: Goal, seed: int) -> None:
    if len(scenarios) > MOST_ASSESSED:
        notices.info(
            f"The risk over all orders is for the last {MOST_ASSESSED} of the scenarios. Ask for others by name."
        )
    for left, scenario in zip(
        range(min(len(scenarios), MOST_ASSESSED), 0, -1), scenarios[-MOST_ASSESSED:], strict=True
    ):
        try:
            assess_children(Question(points, scenario, goal.part(left), seed), [(child, edits)])
        except CascadeError as error:  # such as correlations that only small sets can have
            notices.warning(f"Under {quoted(scenario.name)} there is no risk over all orders. {error}")


def _search_alike(parent: Study, child: Study, k: int, trials: int) -> None:
    for side in (parent, child):
        with side.searching() as workers:
            enumerate_up_to(side, workers, k)
    if trials:
        run_trials(parent, until=trials)
        run_trials(child, until=trials, scheme=parent.read("sampling").filter(seed=0).sort("run_id")["scheme"][-1])


def _advise(parent: Study, child: Study, rows: pl.DataFrame) -> None:
    if (rows["largest_k"] == 2).any():
        notices.info(
            "These sums leave out N-3 risk, which is compared only where both cases were searched alike. "
            "Add it exactly with --k 3, or give both the same --trials."
        )
    if (rows["basis"] == "known sets only").any():
        notices.warning("The case has not been searched. Run `cascadedb enumerate`, then this command again.")
    for cut_off_mw, shed_mw in rows.select("cut_off_mw", "shed_mw").head(1).iter_rows():
        if cut_off_mw:
            notices.warning(f"The change cuts off {cut_off_mw:,.2f} MW for certain, which counts in the risk after it.")
        if shed_mw:
            notices.warning(f"The new dispatch sheds {shed_mw:,.2f} MW, so a lower risk is not shown as a saving.")
    parent.note_layout()
    child.note_truncation(rows["scenario_id"], advice="Go by the risk over all orders.")


def _valued(id_of: Callable[[BranchName], int], kind: Kind, values: ByBranch) -> list[Edit]:
    edits = []
    for branch, value in values.items() if isinstance(values, Mapping) else values or ():
        if value != 0 or kind == "scale_limit":
            check_positive(f"--{kind.replace('_', '-')} for {branch}", value)
        if kind == "set_outage_hours" and value >= HOURS_PER_YEAR:
            raise CascadeError(f"{branch} cannot be out {value:g} hours a year. Use --take-out.")
        edits.append(Edit(kind, id_of(branch), float(value)))
    return edits
