from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.rates import Rates
from cascade_db.notices import notices
from cascade_db.prepare.edits import Edit, edit_case, edit_rates
from cascade_db.risk.outages import OutageData
from cascade_db.risk.scenario import Scenario, pair_correlations, set_probabilities
from cascade_db.search.space import SearchSpace, Setup
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import descendants
from cascade_db.store.database import Location
from cascade_db.store.outages import load_outage_data
from cascade_db.store.probabilities import index_sets, scenario_id
from cascade_db.study._enumerate import enumerate_in_memory, enumerate_up_to
from cascade_db.study._explain import store_cascades
from cascade_db.study._options import StudyOptions
from cascade_db.study._scenarios import one_scenario
from cascade_db.study._study import Study
from cascade_db.study._whatif import changed_case, compare, prepare_edited

SETS_TRIED = 2000
"""A candidate limit is first tried on this many of the riskiest sets."""
CANDIDATES, VERIFIED = 20, 4
"""Per step: how many branches each ranking puts forward, and how many of them get a full search."""


@spelled_out
def recommend(
    database: Location,
    *,
    upgrades: int = 5,
    harden: bool = False,
    factor: float = 2.0,
    k: int = 2,
    **options: Unpack[StudyOptions],
) -> pl.DataFrame:
    """Choose, one at a time, the upgrades that cut a scenario's risk most. Return `recommendations`.

    An upgrade multiplies a limit by `factor`, or with `harden` divides an outage rate by it. Each step
    is stored as a what-if case, and its risk comes from enumerating that case up to order `k`.
    """
    if upgrades < 1 or not 1 < factor <= 1e6:
        raise CascadeError("Pass --upgrades of at least 1, and a --factor above 1.")
    base = Study(database, **options)
    base.require(Screened, "Recommendations need the DC simulator's cascades. Test fixes with `cascadedb whatif`.")
    chosen, current, edits = one_scenario(base), base, list[Edit]()
    kind, key = "scale_outage_rate" if harden else "scale_limit", {"scenario_id": scenario_id(chosen)}
    with base.searching() as workers:
        enumerate_up_to(base, workers, k)
    with base.database.writing() as session:
        outage_data = load_outage_data(session, base.case_id)
        pair_correlations(
            chosen, outage_data, workers.setup.pool[:0], workers.setup.pool[:0]
        )  # refuses one that cannot run
        for child in descendants(session, base.case_id):
            if child.parent_id == base.case_id:
                session.delete("upgrades", case_id=child.case_id, edit=kind, **key)

    for step in range(1, upgrades + 1):
        if harden:
            edit = _best_hardening(current, chosen, outage_data, edits, 1 / factor)
        else:
            edit = _best_limit(base, current, chosen, outage_data, edits, factor, k)
        if edit is None or edit.branch_index is None:
            notices.warning(f"After {step - 1} upgrades, no single further one cuts the risk of up to {k} outages.")
            break
        edits = [*edits, edit]
        current = changed_case(base, edits, name=None, label="upgrade")
        with current.searching() as workers:
            enumerate_up_to(current, workers, k)
        compare(current, [chosen])
        row = {
            "case_id": current.case_id,
            "step": step,
            "edit": kind,
            "branch_id": edit.branch_index + 1,
            "amount": edit.value,
        }
        with base.database.writing() as session:
            session.append("upgrades", pl.DataFrame([row | key]))
    base.note_layout()
    with base.database.reading() as session:
        return session.read("recommendations", parent_id=base.case_id, edit=kind, **key)


def _best_hardening(
    current: Study, scenario: Scenario, outage_data: OutageData, edits: list[Edit], share: float
) -> Edit | None:
    known = current.read("set_risk", scenario_id=scenario_id(scenario))
    sets, lost_mw = index_sets(known, current.branch_count), known["lost_mw"].to_numpy()

    def _probabilities(made: list[Edit]) -> Floats:
        return edit_rates(Rates.given(outage_data.outage_probability), made, current.branch_count).probability

    def cut_mw(edit: Edit) -> float:
        rows = (sets == edit.branch_index).any(axis=1)
        before, after = (
            set_probabilities(
                scenario,
                replace(outage_data, outage_probability=_probabilities(made)),
                sets[rows],
            )
            for made in (edits, [*edits, edit])
        )
        return float((before - after) @ lost_mw[rows])

    ranked = _ranked(current.read("branch_risk", scenario_id=scenario_id(scenario)), "risk_mw", edits)
    return max((Edit("scale_outage_rate", index + 1, share) for index in ranked), key=cut_mw, default=None)


def _best_limit(
    base: Study,
    current: Study,
    scenario: Scenario,
    outage_data: OutageData,
    edits: list[Edit],
    factor: float,
    k: int,
) -> Edit | None:
    """Rank candidates on the known sets, then search afresh with the best few: a fix can make new malignancies."""
    with current.searching() as workers:
        sets = store_cascades(current, workers, scenario, SETS_TRIED, k)
        tripping = current.read("propagating_branches", scenario_id=scenario_id(scenario))
        branches = dict.fromkeys(_ranked(tripping, "first_risk_mw", edits) + _ranked(tripping, "risk_mw", edits))
        candidates = [Edit("scale_limit", index + 1, factor) for index in branches]
        tasks = workers.gather(
            "Trying upgrades", Job(partial(_start_trying, current.case, candidates, sets)), len(candidates)
        )
    promising = [candidates[place] for place in np.argsort(np.concatenate([[], *tasks]), kind="stable")[:VERIFIED]]

    def verified_mw(edit: Edit) -> float:
        prepared, _ = prepare_edited(base, [*edits, edit])
        pool = np.setdiff1d(np.flatnonzero(prepared.case.can_fail), prepared.singles)
        with base.working(Setup(prepared.case, pool)) as workers:
            found = enumerate_in_memory(workers, k, "Verifying an upgrade")
        orders = [(prepared.singles[:, None], prepared.singles_lost_mw), *((one.sets, one.lost_mw) for one in found)]
        return sum(float(set_probabilities(scenario, outage_data, sets) @ lost_mw) for sets, lost_mw in orders)

    now_mw = current.read("risk", scenario_id=scenario_id(scenario)).filter(pl.col("k") <= k)["known_risk_mw"].sum()
    least_mw, best = min(
        ((verified_mw(edit), edit) for edit in promising), key=lambda pair: pair[0], default=(np.inf, None)
    )
    return best if least_mw < float(now_mw) * (1 - 1e-9) else None


def _ranked(rows: pl.DataFrame, column: str, edits: list[Edit]) -> list[int]:
    """Return the indices of the top branches that have had no upgrade."""
    rows = rows.filter(pl.col(column) > 0).sort(column, "branch_id", descending=[True, False])
    done = {edit.branch_index for edit in edits}
    return [index for index in rows["branch_id"] - 1 if index not in done][:CANDIDATES]


def _start_trying(
    case: Case, candidates: list[Edit], sets: pl.DataFrame, space: SearchSpace
) -> Callable[[Ints], Floats]:
    members, probability = index_sets(sets, len(case.limit_mw)), sets["probability"].to_numpy()

    def remaining_mw(edit: Edit) -> float:
        lost_mw = DcSimulator(edit_case(case, [edit])).lost_mw_of_sets(members)
        return float(probability @ np.where(lost_mw >= space.threshold_mw, lost_mw, 0))

    return lambda numbers: np.array([remaining_mw(candidates[number]) for number in numbers])
