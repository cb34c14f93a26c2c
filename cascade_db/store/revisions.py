"""A revised grid file as a what-if of a stored case."""

from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action
from cascade_db.grid.change import Change
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.revising import Difference, on_base, revise
from cascade_db.prepare.steps import prepare
from cascade_db.store.cases import numbered
from cascade_db.store.outages import load_rates
from cascade_db.store.runs import commands
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag, quoted, valid_text


class Revised(NamedTuple):
    actions: list[Action]
    differences: list[Difference]
    note: Change
    """What the changed case says of all those actions."""


def read_revision(study: Study, grid: object) -> Revised:
    """Read and prepare the grid as the case's own was, and compare the two."""
    if study.record.parent_id is not None:
        root = quoted(study.ingested().record.name)
        raise CascadeError(f"{flag('grid')} is compared with an ingested case. Pass {flag('case')} {root}.")
    case, recipe = study.case, study.recipe
    with study.database.reading() as session:
        rates, is_shed = load_rates(session, study.case_id), study.read("cases")["shed_mw"].item() > 0
        ingests = [one.settings for one in commands(session) if (one.command, one.case_id) == ("ingest", study.case_id)]
    first: dict[str, Any] = ingests[-1] if ingests else {"merge_ties": bool(case.grid.branches.is_merged.any())}
    source = read_grid(grid, merge_ties=first["merge_ties"], snapshot=first.get("snapshot"))
    # A SCOPF may have several best dispatches, so it is run only where the case's loads are what it left of them.
    keeps_dispatch = recipe.scopf and not is_shed
    own = on_base(source.grid, case.grid.base_mva)
    recipe = replace(recipe, scopf=recipe.scopf and is_shed)
    revised = prepare(own, recipe, simulator=study.simulator, on_progress=study.compute.on_progress).case
    is_stranded = own.buses.in_service & ~revised.grid.buses.in_service
    actions, differences = revise(case, rates, revised, is_stranded, with_outputs=not keeps_dispatch)
    if keeps_dispatch and any(one.kind in ("revise_point", "add_unit", "stop_unit") for one in actions):
        actions.append(Action("scopf"))
    count = counted(len(differences), "difference") if differences else "no difference"
    return Revised(
        actions, differences, Change("edit", len(differences), f"Took {valid_text(source.origin)}, with {count}.")
    )


def store_differences(child: Study, revised: Revised) -> None:
    rows = pl.DataFrame(revised.differences, dict.fromkeys(Difference._fields, pl.String), orient="row")
    with child.database.writing() as session:
        session.replace("grid_changes", numbered(rows, child.case_id), case_id=child.case_id)
