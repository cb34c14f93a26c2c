"""Scenarios in the store, and the probability of each known set under each."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.digests import digest_of
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, outage_probabilities, set_probabilities
from cascade_db.store.cases import lineage
from cascade_db.store.hazards import save_hazard
from cascade_db.store.outages import load_outage_data, load_rates
from cascade_db.store.session import Session

LARGEST_K = 3
"""Risk is summed up to this order."""


def stored_scenarios(session: Session, case_id: int) -> list[Scenario]:
    rows = session.read("scenarios", case_id=case_id).sort("rho0", "length_km", "scenario", nulls_last=True)
    return [Scenario.from_json(text) for text in rows["definition"]]


def inputs_digests(session: Session, case_id: int) -> dict[int, str]:
    """Return the digest of what each of a case's scenarios rests on."""
    return dict(session.read("scenarios", case_id=case_id)["scenario_id", "inputs_digest"].iter_rows())


def index_sets(sets: pl.DataFrame, branch_count: int) -> Ints:
    """Turn rows of `known_sets`, or of a view of it, into rows of rising element indices, padded with -1."""
    ids = sets.select(pl.coalesce(name for name in ("element_ids", "branch_ids") if name in sets.columns)).to_series()
    width = int(ids.list.len().to_numpy().max(initial=1))
    columns = [ids.list.get(place, null_on_oob=True).fill_null(0).to_numpy() for place in range(width)]
    return element_indices(np.column_stack(columns).astype(np.int64), branch_count)


def add_scenarios(session: Session, case_id: int, scenarios: Iterable[Scenario]) -> None:
    """Store scenarios with their probabilities, each in place of any other of its name."""
    scenarios = list({scenario.name: scenario for scenario in scenarios}.values())
    stored = dict(session.read("scenarios", case_id=case_id).select("scenario", "scenario_id").iter_rows())
    new = [scenario for scenario in scenarios if stored.get(scenario.name) != scenario.scenario_id]
    if not (wanted := new + [one for one in scenarios if one.uses_function and one not in new]):
        return
    outage_data = load_outage_data(session, case_id)
    session.delete_scenarios(case_id, [stored[one.name] for one in new if one.name in stored])
    _insert_scenarios(session, case_id, new, outage_data)
    if failures := _fill(session, case_id, [one for one in wanted if one.runnable], outage_data):
        raise failures[0]


def refresh_scenarios(session: Session, case_id: int, *, has_new_rates: bool, has_moved: bool) -> None:
    """Withdraw what rested on the old positions or outage rates, and work out again what needs no simulation."""
    scenarios = stored_scenarios(session, case_id)
    outdated = [one for one in scenarios if (has_new_rates and not one.hazard) or (has_moved and one.uses_positions)]
    session.delete_scenarios(case_id, [one.scenario_id for one in outdated])
    _insert_scenarios(session, case_id, outdated, load_outage_data(session, case_id))
    fill_probabilities(session, case_id)


def add_probabilities(session: Session, case_id: int, sets: pl.DataFrame) -> None:
    """Give new sets their probabilities. A scenario that cannot is left without, so that its risk is NULL."""
    if len(sets := sets.filter(pl.col("k") <= LARGEST_K)):
        _store(session, case_id, sets, stored_scenarios(session, case_id), load_outage_data(session, case_id))


def fill_probabilities(session: Session, case_id: int, given: Sequence[Scenario] | None = None) -> None:
    """Fill in every probability that is missing, or only the given scenarios', and say why some cannot be."""
    stored = stored_scenarios(session, case_id)
    scenarios = [one for one in given if one in stored] if given else stored
    for failure in _fill(session, case_id, scenarios, load_outage_data(session, case_id)):
        notices.warning(f"{failure} Until then its risk is NULL.")


def _insert_scenarios(session: Session, case_id: int, scenarios: Sequence[Scenario], outage_data: OutageData) -> None:
    """A scenario rests on the ingested outage rates unless it is a hazard, and on the positions if it uses them."""
    of_rates = digest_of(*vars(load_rates(session, lineage(session, case_id)[0].case_id)).values())
    rows = [
        {
            "case_id": case_id,
            "scenario_id": one.scenario_id,
            "scenario": one.name,
            "rho0": one.rho0,
            "length_km": one.length_km,
            "definition": one.to_json(),
            "expected_outages": _expected_outages(one, outage_data),
            "inputs_digest": digest_of(of_rates * (not one.hazard), outage_data.positions_digest * one.uses_positions),
        }
        for one in scenarios
    ]
    session.insert("scenarios", pl.DataFrame(rows, infer_schema_length=None))
    for one, row in zip(scenarios, rows, strict=True):
        if one.hazard:
            save_hazard(
                session,
                {name: row[name] for name in ("case_id", "scenario_id", "inputs_digest")},
                one.hazard,
                outage_data,
            )


def _expected_outages(scenario: Scenario, outage_data: OutageData) -> float | None:
    if scenario.hazard and not scenario.hazard.is_current(outage_data):
        return None
    return float(outage_probabilities(scenario, outage_data)[outage_data.can_fail].sum())


def _fill(session: Session, case_id: int, scenarios: Sequence[Scenario], outage_data: OutageData) -> list[CascadeError]:
    ids = [scenario.scenario_id for scenario in scenarios]
    sets = session.query("sets_without_probability", case_id=case_id, scenario_ids=ids)
    return _store(session, case_id, sets, scenarios, outage_data) if len(sets) else []


def _store(
    session: Session, case_id: int, sets: pl.DataFrame, scenarios: Sequence[Scenario], outage_data: OutageData
) -> list[CascadeError]:
    """Return the failures of the scenarios that give these sets no probability."""
    members, frames, failures = index_sets(sets, outage_data.branch_count), [], []
    for scenario in scenarios:
        try:
            probability = pl.Series("probability", set_probabilities(scenario, outage_data, members))
            frames.append(sets.select("malignancy_id", probability, scenario_id=pl.lit(scenario.scenario_id, pl.Int64)))
        except CascadeError as failure:
            failures.append(failure)
    if frames:
        digest = pl.col("scenario_id").replace_strict(inputs_digests(session, case_id))
        rows = pl.concat(frames).with_columns(case_id=case_id, inputs_digest=digest)
        session.append("set_probabilities", rows)
    return failures
