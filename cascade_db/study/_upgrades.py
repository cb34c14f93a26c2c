"""Upgrades chosen one at a time, on the exact sum over sets of up to k outages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.decisions.upgrades import Weigher, remaining_risk_mw
from cascade_db.grid.actions import Edit
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared
from cascade_db.search.minimal import Malignancies
from cascade_db.search.space import Setup
from cascade_db.store.probabilities import index_sets, scenario_id
from cascade_db.store.results import part_rows, set_rows
from cascade_db.study._children import add_child_scenarios, changed_case, prepare_edited
from cascade_db.study._enumerate import enumerate_in_memory
from cascade_db.study._explain import store_cascades
from cascade_db.study._study import Study

SETS_TRIED = 2000
"""A candidate limit is first tried on this many of the riskiest sets."""
CANDIDATES, VERIFIED = 20, 4
"""Per step: how many branches each ranking puts forward, and how many of them get a full search."""


@dataclass(frozen=True)
class _Searched:
    edit: Edit
    ready: tuple[Prepared, Recipe]
    orders: list[Malignancies]
    """From k = 1."""


def upgrade_steps(
    base: Study, scenario: Scenario, *, harden: bool, factor: float, k: int
) -> Iterator[tuple[Study, list[Edit]]]:
    """Yield each next case with its edits, until no single upgrade cuts the risk. The base must be enumerated."""
    current, edits = base, list[Edit]()
    while True:
        if harden:
            if (edit := _best_hardening(current, scenario, edits, 1 / factor)) is None:
                return
            current = changed_case(base, edits := [*edits, edit], name=None, label="upgrade")
        else:
            if (best := _best_limit(base, current, scenario, edits, factor, k)) is None:
                return
            current = changed_case(base, edits := [*edits, best.edit], name=None, label="upgrade", ready=best.ready)
            with current.writer("enumerate", {"k": k}) as writer:
                for order, found in enumerate(best.orders[1:], 2):
                    sets = set_rows(found.sets, found.lost_mw, current.branch_count)
                    writer.add({"known_sets": sets, "enumeration_parts": part_rows(order, "all", np.zeros(1, int), 1)})
        add_child_scenarios(current, [scenario])
        yield current, edits


def _best_hardening(current: Study, scenario: Scenario, edits: list[Edit], share: float) -> Edit | None:
    rows = current.read("set_risk", scenario_id=scenario_id(scenario))
    known = Malignancies(index_sets(rows, current.branch_count), rows["lost_mw"].to_numpy())
    by_element = rows.explode("element_ids").group_by(element_id="element_ids").agg(pl.col("risk_mw").sum())
    weigher, case = Weigher(scenario, current.outage_data()), current.case
    best = max(
        _leading(by_element, "element_id", "risk_mw", edits),
        key=lambda element_id: weigher.hardening_gain_mw(known, case.index_of(element_id), share),
        default=None,
    )
    return None if best is None else Edit("scale_outage_rate", best, share)


def _best_limit(
    base: Study, current: Study, scenario: Scenario, edits: list[Edit], factor: float, k: int
) -> _Searched | None:
    """Rank candidates on the known sets, then search afresh with the best few: a fix can make new malignancies."""
    key = {"scenario_id": scenario_id(scenario)}
    with current.searching() as workers:
        sets = store_cascades(current, workers, scenario, SETS_TRIED, k)
        tripping = current.read("propagating_branches", **key)
        ranked = [
            one for column in ("first_risk_mw", "risk_mw") for one in _leading(tripping, "branch_id", column, edits)
        ]
        candidates = [Edit("scale_limit", branch_id, factor) for branch_id in dict.fromkeys(ranked)]
        members = index_sets(sets, current.branch_count)
        left_mw = remaining_risk_mw(workers, candidates, members, sets["probability"].to_numpy())
    weigher = Weigher(scenario, base.outage_data())
    searched = [_search(base, edits, candidates[place], k) for place in np.argsort(left_mw, kind="stable")[:VERIFIED]]
    risks_mw = [weigher.risk_mw(one.orders) for one in searched]
    now_mw = float(current.read("risk", **key).filter(pl.col("k") <= k)["known_risk_mw"].sum())
    return searched[int(np.argmin(risks_mw))] if min(risks_mw, default=np.inf) < now_mw * (1 - 1e-9) else None


def _search(base: Study, edits: list[Edit], edit: Edit, k: int) -> _Searched:
    prepared, recipe = prepare_edited(base, [*edits, edit])
    pool = np.setdiff1d(np.flatnonzero(prepared.case.can_fail), prepared.singles)
    with base.working(Setup(prepared.case, pool)) as workers:
        found = enumerate_in_memory(workers, k, "Verifying an upgrade")
    return _Searched(
        edit, (prepared, recipe), [Malignancies(prepared.singles[:, None], prepared.singles_lost_mw), *found]
    )


def _leading(rows: pl.DataFrame, id_column: str, column: str, edits: list[Edit]) -> list[int]:
    """Return the ids of the top elements that have had no upgrade."""
    rows = rows.filter(pl.col(column) > 0).sort(column, id_column, descending=[True, False])
    done = {edit.element_id for edit in edits}
    return [element_id for element_id in rows[id_column] if element_id not in done][:CANDIDATES]
