"""A case's elements, their outage rates and their positions, in the store."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.arrays import Floats
from cascade_db.grid.actions import Action
from cascade_db.grid.additions import action_of
from cascade_db.grid.case import Case
from cascade_db.grid.names import element_labels
from cascade_db.grid.rates import Rates
from cascade_db.numbering import element_ids
from cascade_db.outages.data import OutageData, built_buses, mean_segment_km, substations_of
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.store.cases import CaseRecord, lineage
from cascade_db.store.grids import load_case
from cascade_db.store.session import Session


def save_elements(session: Session, case_id: int, case: Case) -> None:
    bus_id, labels = case.grid.buses.bus_id, element_labels(case.grid, case.elements)
    rows = [
        {
            "case_id": case_id,
            "element_id": -number,
            "element": labels[number - 1],
            "name": element.name,
            "kind": element.kind,
            "branch_ids": (opened + 1).tolist(),
            "member_branch_ids": [index + 1 for index in element.branches],
            "member_units": [index + 1 for index in element.units],
            "member_bus_ids": bus_id[list(element.buses)].tolist(),
        }
        for number, (element, (opened, _)) in enumerate(zip(case.elements, case.members, strict=True), 1)
    ]
    lists = dict.fromkeys(["branch_ids", "member_branch_ids", "member_units", "member_bus_ids"], pl.List(pl.Int64))
    session.append("case_elements", pl.DataFrame(rows, schema_overrides=lists) if rows else pl.DataFrame())


def save_rates(session: Session, case_id: int, rates: Rates, branch_count: int) -> None:
    columns = {
        "element_id": element_ids(np.arange(len(rates.probability)), branch_count),
        "outage_probability": rates.probability,
        "outage_hours": rates.hours,
        "outage_factor": rates.factor,
        "is_default": rates.is_default,
        "repair_factor": rates.repair_factor,
        "repair_hours": rates.repair_hours,
        "is_unit": rates.is_unit,
    }
    rows = pl.DataFrame(columns, nan_to_null=True).with_columns(case_id=case_id)
    session.replace("outage_rates", rows, case_id=case_id)


def load_rates(session: Session, case_id: int) -> Rates:
    rows = session.read("outage_rates", case_id=case_id).sort(pl.col("element_id") < 0, pl.col("element_id").abs())
    names = (
        "outage_probability",
        "outage_hours",
        "is_default",
        "outage_factor",
        "repair_factor",
        "repair_hours",
        "is_unit",
    )
    return Rates(*(rows[name].to_numpy(writable=True) for name in names))


def lineage_actions(session: Session, line: Sequence[CaseRecord]) -> list[Action]:
    edits = [session.read("case_edits", case_id=case.case_id).sort("position") for case in line[1:]]
    return [action_of(row) for rows in edits for row in rows.iter_rows(named=True)]


def load_outage_data(session: Session, case_id: int, hazard: Hazard | None = None) -> OutageData:
    """A hazard may add substations to the case's own elements."""
    line, rates = lineage(session, case_id), load_rates(session, case_id)
    actions = lineage_actions(session, line)
    placed = session.read("branch_segments", case_id=case_id)
    others = session.read("case_elements", case_id=case_id).sort("element_id", descending=True)
    branch_count = len(session.read("point_branches", case_id=case_id))
    in_service, own_count = placed["branch_id"].to_numpy() - 1, len(rates.probability) - branch_count
    named_count = own_count - sum(action.adds_element for action in actions)
    others = others if hazard and hazard.other_count > named_count else others.head(own_count)
    added = Rates.given(np.zeros(len(others) - own_count))
    rates = Rates(*map(np.concatenate, zip(vars(rates).values(), vars(added).values(), strict=True)))
    segments_km = np.full((len(rates.probability), 4), np.nan)
    segments_km[in_service] = placed["segment_km"].list.to_array(4).to_numpy()
    can_fail = np.isin(np.arange(len(segments_km)), in_service)
    if len(others):
        segments_km[branch_count:] = _segments_km(session, case_id, others, segments_km)
        units = session.read("units", case_id=case_id, in_service=True)
        has_unit = pl.col("member_units").list.set_intersection(units["position"].to_list()).list.len() > 0
        has_unit |= pl.col("member_bus_ids").list.set_intersection(units["bus_id"].to_list()).list.len() > 0
        can_fail[branch_count:] = others.select(has_unit | (pl.col("branch_ids").list.len() > 0)).to_series()

    copied, copied_from, new_ends = [one.index for one in actions if one.adds_branch], np.arange(branch_count), {}
    for index, original in enumerate(copied, branch_count - len(copied)):
        copied_from[index] = copied_from[original]
    if any(action.bus_ids for action in actions):
        root = load_case(session, line[0].case_id)
        new_ends = substations_of(built_buses(actions, root.grid, len(root.limit_mw), len(root.elements)), root.grid)
    return OutageData(rates, segments_km, can_fail, copied_from, line[-1].positions_digest, new_ends)


def _segments_km(session: Session, case_id: int, elements: pl.DataFrame, of_branches: Floats) -> Floats:
    """A bus or a unit is a segment of no length."""
    buses = session.read("buses", case_id=case_id).select("bus_id", "x_km", "y_km").fill_null(np.nan)
    at_bus = {bus_id: [x, y, x, y] for bus_id, x, y in buses.iter_rows()}
    bus_of = dict(session.read("units", case_id=case_id).select("position", "bus_id").iter_rows())
    segments = []
    for branches, units, bus_ids in elements.select("member_branch_ids", "member_units", "member_bus_ids").iter_rows():
        members = [of_branches[branch_id - 1] for branch_id in branches]
        members += [at_bus[bus_id] for bus_id in [*bus_ids, *(bus_of[unit] for unit in units)]]
        segments.append(members[0] if len(members) == 1 else mean_segment_km(np.array(members)))
    return np.array(segments)
