"""Scenarios in the store, and the probability of each known set under each."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.risk.scenario import OutageData, Scenario, set_probabilities
from cascade_db.store.cases import descendants
from cascade_db.store.copying import STATE_TABLES
from cascade_db.store.session import Session

LARGEST_K = 3
"""Risk is summed up to this order."""


def scenario_id(scenario: Scenario) -> int:
    """Never 0, and small enough for a spreadsheet to keep every digit."""
    return 1 + int.from_bytes(hashlib.sha256(scenario.to_json().encode()).digest()[:6], "little")


def stored_scenarios(session: Session, case_id: int) -> list[Scenario]:
    rows = session.read("scenarios", case_id=case_id).sort("rho0", "length_km", "scenario", nulls_last=True)
    return [Scenario.from_json(text) for text in rows["definition"]]


def load_outage_data(session: Session, case_id: int) -> OutageData:
    probability = session.read("branches", case_id=case_id).sort("branch_id")["outage_probability"].to_numpy()
    placed = session.read("branch_segments", case_id=case_id)
    segments_km = np.full((len(probability), 4), np.nan)
    segments_km[placed["branch_id"].to_numpy() - 1] = placed["segment_km"].list.to_array(4).to_numpy()
    return OutageData(probability, segments_km)


def index_sets(branch_ids: pl.Series) -> Ints:
    """Turn lists of branch ids into rows of indices, padded with -1."""
    width = int(branch_ids.list.len().to_numpy().max(initial=1))
    columns = [branch_ids.list.get(place, null_on_oob=True).fill_null(0).to_numpy() for place in range(width)]
    return np.column_stack(columns).astype(np.int64) - 1


def add_scenarios(session: Session, case_id: int, scenarios: Iterable[Scenario]) -> None:
    """Store scenarios with their probabilities, each in place of any other of its name."""
    known = session.read("known_sets", case_id=case_id).filter(pl.col("k") <= LARGEST_K)
    stored = dict(session.read("scenarios", case_id=case_id).select("scenario", "scenario_id").iter_rows())
    outage_data, rows = load_outage_data(session, case_id), []
    for scenario in scenarios:
        if scenario.name in stored:
            if stored[scenario.name] == scenario_id(scenario) and not scenario.uses_function:
                continue
            _drop_scenario(session, case_id, scenario.name)
        rows.append(
            (case_id, scenario_id(scenario), scenario.name, scenario.rho0, scenario.length_km, scenario.to_json())
        )
        if len(known) and scenario.runnable:
            session.insert("set_probabilities", _probability_rows(case_id, scenario, outage_data, known))
    columns = ["case_id", "scenario_id", "scenario", "rho0", "length_km", "definition"]
    session.insert("scenarios", pl.DataFrame(rows, columns, orient="row", infer_schema_length=None))


def _drop_scenario(session: Session, case_id: int, name: str) -> None:
    """Cases made from this one lose it too, so that no comparison mixes two definitions."""
    for member in [case_id, *(case.case_id for case in descendants(session, case_id))]:
        for old_id in session.read("scenarios", case_id=member, scenario=name)["scenario_id"]:
            for table in ("scenarios", "set_probabilities", *STATE_TABLES, "upgrades"):
                session.delete(table, case_id=member, scenario_id=old_id)


def add_probabilities(session: Session, case_id: int, sets: pl.DataFrame) -> None:
    """Give new sets their probabilities. A scenario that cannot is left without, so that its risk is NULL."""
    session.insert("set_probabilities", _probabilities_of(session, case_id, sets.filter(pl.col("k") <= LARGEST_K))[0])


def fill_probabilities(session: Session, case_id: int, given: Sequence[Scenario] | None = None) -> None:
    """Fill in every probability that is missing, or only the given scenarios', and say why some cannot be."""
    rows, failures = _probabilities_of(
        session, case_id, session.query("sets_without_probability", case_id=case_id), given
    )
    session.append("set_probabilities", rows)
    for failure in failures:
        notices.warning(f"{failure} Until then its risk is NULL.")


def _probabilities_of(
    session: Session, case_id: int, sets: pl.DataFrame, given: Sequence[Scenario] | None = None
) -> tuple[pl.DataFrame, list[CascadeError]]:
    frames, failures = [], []
    if len(sets):
        outage_data = load_outage_data(session, case_id)
        for scenario in given or stored_scenarios(session, case_id):
            try:
                frames.append(_probability_rows(case_id, scenario, outage_data, sets))
            except CascadeError as failure:
                failures.append(failure)
    return pl.concat(frames) if frames else pl.DataFrame(), failures


def _probability_rows(case_id: int, scenario: Scenario, outage_data: OutageData, sets: pl.DataFrame) -> pl.DataFrame:
    probability = set_probabilities(scenario, outage_data, index_sets(sets["branch_ids"]))
    return sets.select(
        "malignancy_id",
        case_id=pl.lit(case_id),
        scenario_id=pl.lit(scenario_id(scenario), pl.Int64),
        probability=pl.Series(probability),
    )
