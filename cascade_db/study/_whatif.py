from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Unpack, cast

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.model import HOURS_PER_YEAR
from cascade_db.grid.names import BranchName, Finder
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.prepare.change import Change
from cascade_db.prepare.edits import RATE_KINDS, Edit, Kind, describe_edits, edit_case
from cascade_db.prepare.recipe import Recipe, check_positive
from cascade_db.prepare.steps import Prepared
from cascade_db.risk.scenario import Scenario
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import case_records, check_name, free_name
from cascade_db.store.database import Location
from cascade_db.store.probabilities import add_scenarios
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._inputs import announce, stored_edits
from cascade_db.study._new_case import child_recipe, prepare_child, save_child
from cascade_db.study._options import StudyOptions
from cascade_db.study._sample import run_trials
from cascade_db.study._scenarios import choose_scenarios, fill_function_probabilities, of_scenarios
from cascade_db.study._study import Study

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
    **options: Unpack[StudyOptions],
) -> pl.DataFrame:
    """Store a changed case, search it afresh, and return `comparisons`: risk before and after, by scenario.

    Both cases are enumerated up to `k`, and sampled up to `trials`. If only outage rates change, nothing
    is simulated: the new case takes over all that is known of the old.
    """
    parent = Study(database, **options)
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
    if not edits:
        raise CascadeError("Nothing is changed. Pass an option such as --scale-limit 817=2 or --take-out 23.")
    scenarios = choose_scenarios(parent)
    child = changed_case(parent, edits, name=name, label="whatif")
    if not _only_rates(edits):
        _search_alike(parent, child, k, trials)
    fill_function_probabilities(parent, scenarios)
    rows = compare(child, scenarios)
    _advise(parent, child, rows)
    return rows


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
    child.note_truncation(rows["scenario_id"])


def changed_case(parent: Study, edits: list[Edit], *, name: str | None, label: str) -> Study:
    """Return the child with these edits, storing it unless it exists. So a command that was stopped resumes."""
    with parent.database.reading() as session:
        records = case_records(session)
        children = [one for one in records if (one.parent_id, one.kind) == (parent.case_id, "whatif")]
        same = [
            one.name for one in children if name in (None, one.name) and stored_edits(session, one.case_id) == edits
        ]
    if same:
        name = same[0]
    else:
        name = name or free_name(f"{parent.record.name}-{label}", records)
        check_name(name, records)
        prepared, recipe = prepare_edited(parent, edits)
        with parent.database.writing() as session:
            save_child(session, parent.record, prepared, recipe, name=name, edits=edits)
        announce(prepared.changes)
    notices.info(f"The changed case is {name!r}.")
    return parent.of_case(name)


def prepare_edited(parent: Study, edits: list[Edit]) -> tuple[Prepared, Recipe]:
    whole = {edit.kind: edit.value for edit in edits if edit.element_id is None}
    recipe = child_recipe(
        parent.record,
        load_scale=cast(float, whole.get("load_scale", 1.0)),
        scopf="scopf" in whole,
        secure="secure" in whole,
    )
    case, branches = edit_case(parent.case, edits), parent.read("branches").sort("branch_id")
    if _only_rates(edits):
        nothing = np.empty(0, np.int64), np.empty(0)
        prepared = Prepared(case, [], branches["flow_mw"].to_numpy(), *nothing, parent.record.base_lost_mw, None, 0.0)
    else:
        prepared = prepare_child(parent, case, recipe)
    if prepared.base_lost_mw >= prepared.case.threshold_mw:
        raise CascadeError(
            f"After this change the grid blacks out with no further outage, losing {prepared.base_lost_mw:,.1f} MW. "
            "Add --scopf to redispatch, or --secure to raise the limits."
        )
    sentences = [Change("edit", 1, sentence) for sentence in describe_edits(parent.case, edits)]
    return replace(prepared, changes=sentences + prepared.changes), recipe


def compare(child: Study, scenarios: Sequence[Scenario]) -> pl.DataFrame:
    with child.database.writing() as session:
        add_scenarios(session, child.case_id, scenarios)
    return of_scenarios(child.read("comparisons"), scenarios)


def _only_rates(edits: list[Edit]) -> bool:
    return all(edit.kind in RATE_KINDS for edit in edits)


def _valued(id_of: Callable[[BranchName], int], kind: Kind, values: ByBranch) -> list[Edit]:
    edits = []
    for branch, value in values.items() if isinstance(values, Mapping) else values or ():
        if value != 0 or kind == "scale_limit":
            check_positive(f"--{kind.replace('_', '-')} for {branch}", value)
        if kind == "set_outage_hours" and value >= HOURS_PER_YEAR:
            raise CascadeError(f"{branch} cannot be out {value:g} hours a year. Use --take-out.")
        edits.append(Edit(kind, id_of(branch), float(value)))
    return edits
