"""What the report's map knows: every bus and element, and for the riskier ones their partners, sets and cascades."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cascade_db.record import Cascade
from cascade_db.report.facts import Facts, first
from cascade_db.report.layers import listed, map_layers, share_layers
from cascade_db.report.markup import indexed_branches, map_data
from cascade_db.report.outlook import Outlook
from cascade_db.report.words import figure, percent
from cascade_db.store.session import Session
from cascade_db.wording import flag

MOST_ELEMENTS = 4000
"""That have their sets and partners on the page, over all its outlooks."""
MOST_EACH = 5
MOST_STATES = 5000
"""Partners come from this many of the heaviest drawn states, as a storm's hold hundreds of elements each."""
MOST_CASCADES, MOST_TRIPS = 1500, 60_000
"""The page keeps the cascades of the riskiest sets, until it has this many, or this many trips."""

Simulate = Callable[[Sequence[Sequence[int]]], Iterator[Cascade]]
"""Gives the cascade of each list of element ids, in turn."""


@dataclass(frozen=True)
class Neighbourhood:
    """An outlook's rows of the queries `element_sets`, `element_partners` and `element_states`."""

    sets: pl.DataFrame
    partners: pl.DataFrame
    states: pl.DataFrame
    is_whole: bool


def read_neighbourhoods(session: Session, outlooks: Sequence[Outlook]) -> list[Neighbourhood]:
    found, count = [], MOST_ELEMENTS // len(outlooks)
    for outlook in outlooks:
        case = {"case_id": outlook.facts.case["case_id"]}
        sampling = {"sampling_id": first(outlook["assessed"]).get("sampling_id")}
        limits = {"scenario_id": outlook.scenario_id, "elements": count, "most": MOST_EACH}
        shares = share_layers(outlook)[0]
        suspects = shares.rows["element_id"].to_list() if outlook.is_hazard and outlook.is_assessed else None
        sets = session.query("element_sets", **case, **limits)
        partners = session.query(
            "element_partners", **case, **sampling, **limits, states=MOST_STATES, suspect_ids=suspects
        )
        states = session.query("element_states", **case, **sampling, element_ids=listed(shares))
        found.append(Neighbourhood(sets, partners, states, sets["element_id"].n_unique() < count))
    return found


def atlas(outlooks: Sequence[Outlook], known: Sequence[Neighbourhood], simulate: Simulate | None) -> dict[str, Any]:
    facts = outlooks[0].facts
    buses, branches = indexed_branches(facts)
    bus_index = dict(zip(buses["bus_id"], range(len(buses)), strict=True))
    others = _other_elements(facts, bus_index, branches)
    items = pl.concat([branches.select(others.columns), others], how="vertical_relaxed")
    tops = [facts.top("set_risk", one.scenario_id) for one in outlooks]
    ranked = [one.sets.sort("risk_mw", descending=True, nulls_last=True, maintain_order=True) for one in known]
    columns = ("malignancy_id", "element_ids", "lost_mw")
    sets = (
        pl.concat([rows.select(columns).with_row_index("rank") for rows in (*tops, *ranked)])
        .sort("rank", maintain_order=True)
        .unique("malignancy_id", keep="first", maintain_order=True)
    )
    place = dict(zip(sets["malignancy_id"], range(len(sets)), strict=True))
    in_sets = {element for ids in sets["element_ids"].to_list() for element in ids}
    return {
        "grid": map_data(buses, items),
        "buses": buses.select(
            id="bus_id", name=pl.col("name").fill_null(""), site=pl.col("substation").fill_null("")
        ).to_dict(as_series=False),
        "opens": dict(facts["case_elements"]["element_id", "branch_ids"].iter_rows()),
        "words": {element: shlex.join(words) for element, words in facts.outage_words.items() if element in in_sets},
        "sets": [[ids, figure(lost_mw)] for ids, lost_mw in sets["element_ids", "lost_mw"].iter_rows()],
        "cascades": _cascades(simulate, sets["element_ids"].head(MOST_CASCADES).to_list()),
        "replay": facts.command("simulate", flag("html"), "replay.html") if simulate else "",
        "outlooks": [
            {"layers": map_layers(outlook, bus_index)} | _of_outlook(outlook, own, top, place)
            for outlook, own, top in zip(outlooks, known, tops, strict=True)
        ],
    }


def _other_elements(facts: Facts, bus_index: dict[int, int], branches: pl.DataFrame) -> pl.DataFrame:
    """Give each element that is not a branch the columns of one, with both ends at its first bus."""
    bus_of_unit = dict(facts["units"]["position", "bus_id"].iter_rows())
    rows = []
    for one in facts["case_elements"].iter_rows(named=True):
        members = [*one["member_bus_ids"], *(bus_of_unit[unit] for unit in one["member_units"])]
        index = bus_index[members[0] if members else branches["from_bus"][one["member_branch_ids"][0] - 1]]
        rows.append((one["element_id"], one["element"], index, index, True))
    schema = {"branch_id": pl.Int64, "label": pl.String, "from_index": pl.Int64, "to_index": pl.Int64}
    return pl.DataFrame(rows, schema | {"in_service": pl.Boolean}, orient="row")


def _cascades(simulate: Simulate | None, sets: list[list[int]]) -> list[dict[str, Any]]:
    """Return the cascades that fit on the page."""
    cascades, trips = [], 0
    for cascade in simulate(sets) if simulate and sets else ():
        if (trips := trips + len(cascade.tripped)) > MOST_TRIPS:
            break
        losing = int((cascade.bus_lost_mw > 0).sum())
        worst = np.argsort(-cascade.bus_lost_mw, kind="stable")[: min(losing, MOST_EACH)].tolist()
        cascades.append(
            {
                "trips": (cascade.tripped + 1).tolist(),
                "times": cascade.time_s[cascade.tripped_step].round(1).tolist(),
                "losing": losing,
                "worst": [[bus, figure(cascade.bus_lost_mw[bus])] for bus in worst],
            }
        )
    return cascades


def _of_outlook(outlook: Outlook, known: Neighbourhood, top: pl.DataFrame, place: dict[int, int]) -> dict[str, Any]:
    elements: dict[int, dict[str, Any]] = {}
    for element, count, set_id, risk_mw in known.sets["element_id", "sets", "malignancy_id", "risk_mw"].iter_rows():
        own = elements.setdefault(element, {"count": count, "sets": []})
        own["sets"].append([place[set_id], figure(risk_mw)])
    for element, partner, share in known.partners["element_id", "partner_id", "share"].iter_rows():
        elements.setdefault(element, {}).setdefault("partners", []).append([partner, percent(share)])
    for element, *state in known.states.sort("element_id").iter_rows():
        elements.setdefault(element, {})["replay"] = outlook.replay(*state)
    return {
        "title": outlook.title,
        "elements": elements,
        "isWhole": known.is_whole,
        "caution": first(outlook["truncation"]).get("caution"),
        "sets": [
            [place[set_id], figure(risk_mw)] for set_id, risk_mw in top["malignancy_id", "risk_mw"].head(6).rows()
        ],
        "outlines": [
            np.round([x_km, y_km], 1)[:, :: 1 + len(x_km) // 150].tolist()
            for x_km, y_km in outlook["hazard_outlines"]["x_km", "y_km"].head(40).iter_rows()
        ],
    }
