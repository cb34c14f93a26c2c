"""What the report's map knows: every element, and for the riskier ones their partners, sets and cascades."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cascade_db.record import Cascade
from cascade_db.report.facts import Facts, first
from cascade_db.report.markup import RISK_BANDS, bus_words, map_data
from cascade_db.report.outlook import Outlook
from cascade_db.report.words import figure, percent, span
from cascade_db.store.session import Session
from cascade_db.wording import flag

MOST_ELEMENTS = 4000
"""That have their sets and partners on the page, over all its scenarios."""
MOST_EACH = 5
MOST_CASCADES, MOST_TRIPS = 1500, 60_000
"""The page keeps the cascades of the riskiest sets, until it has this many, or this many trips."""

Simulate = Callable[[Sequence[Sequence[int]]], Iterator[Cascade]]
"""Gives the cascade of each list of element ids, in turn."""


@dataclass(frozen=True)
class Neighbourhood:
    """A scenario's rows of the queries `element_sets` and `element_partners`."""

    sets: pl.DataFrame
    partners: pl.DataFrame
    is_whole: bool


def read_neighbourhoods(session: Session, outlooks: Sequence[Outlook]) -> dict[int, Neighbourhood]:
    found, ids = {}, {one.scenario_id for one in outlooks}
    for scenario_id in sorted(ids):
        key = {"case_id": outlooks[0].facts.case["case_id"], "scenario_id": scenario_id, "most": MOST_EACH}
        sets = session.query("element_sets", elements=MOST_ELEMENTS // len(ids), **key)
        partners = session.query("element_partners", **key).join(
            sets, on="element_id", how="semi", maintain_order="left"
        )
        found[scenario_id] = Neighbourhood(sets, partners, sets["element_id"].n_unique() < MOST_ELEMENTS // len(ids))
    return found


def indexed_branches(facts: Facts) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the buses, and the branches with the rows of their ends."""
    buses = facts["buses"].sort("position")
    rows = dict(zip(buses["bus_id"], range(len(buses)), strict=True))
    ends = {f"{end}_index": pl.col(f"{end}_bus").replace_strict(rows) for end in ("from", "to")}
    return buses, facts["branches"].sort("branch_id").with_columns(**ends)


def shares(outlook: Outlook) -> pl.DataFrame:
    """Return each element's share of the assessed risk or, with no assessment, each branch's of the known sets'."""
    if outlook.is_assessed:
        rows = outlook["element_risk"].select("element_id", "share", "low", "high")
    else:
        rows = outlook["branch_risk"].select(pl.col("branch_id").alias("element_id"), "share", low=None, high=None)
    return rows.filter(pl.col("share") > 0).sort("share", "element_id", descending=[True, False])


def atlas(outlooks: Sequence[Outlook], known: dict[int, Neighbourhood], simulate: Simulate | None) -> dict[str, Any]:
    facts = outlooks[0].facts
    buses, branches = indexed_branches(facts)
    others = _other_elements(facts, buses, branches)
    items = pl.concat([branches.select(others.columns), others], how="vertical_relaxed")
    tops = [facts.top("set_risk", one.scenario_id) for one in outlooks]
    ranked = [one.sets.sort("risk_mw", descending=True, nulls_last=True, maintain_order=True) for one in known.values()]
    columns = ("malignancy_id", "element_ids", "lost_mw")
    sets = (
        pl.concat([rows.select(columns).with_row_index("rank") for rows in (*tops, *ranked)])
        .sort("rank", maintain_order=True)
        .unique("malignancy_id", keep="first", maintain_order=True)
    )
    place = dict(zip(sets["malignancy_id"], range(len(sets)), strict=True))
    cascades, named = _cascades(simulate, sets["element_ids"].head(MOST_CASCADES).to_list())
    return {
        "grid": map_data(buses, items),
        "names": [name or "" for name in buses["name"]],
        "opens": dict(facts["case_elements"]["element_id", "branch_ids"].iter_rows()),
        "bands": [band._asdict() for band in RISK_BANDS],
        "sets": [[ids, figure(lost_mw)] for ids, lost_mw in sets["element_ids", "lost_mw"].iter_rows()],
        "cascades": cascades,
        "buses": {index: bus_words(buses["bus_id"][index], buses["name"][index]) for index in sorted(named)},
        "replay": facts.command("simulate", flag("html"), "replay.html") if simulate else "",
        "scenarios": {str(key): _neighbours(one, place) for key, one in known.items()},
        "outlooks": [_colours(one, top, place) for one, top in zip(outlooks, tops, strict=True)],
    }


def _other_elements(facts: Facts, buses: pl.DataFrame, branches: pl.DataFrame) -> pl.DataFrame:
    """Give each element that is not a branch the columns of one, with both ends at its first bus."""
    index_of = dict(zip(buses["bus_id"], range(len(buses)), strict=True))
    bus_of_unit = dict(facts["units"]["position", "bus_id"].iter_rows())
    rows = []
    for one in facts["case_elements"].iter_rows(named=True):
        members = [*one["member_bus_ids"], *(bus_of_unit[unit] for unit in one["member_units"])]
        index = index_of[members[0] if members else branches["from_bus"][one["member_branch_ids"][0] - 1]]
        rows.append((one["element_id"], one["element"], index, index, True))
    schema = {"branch_id": pl.Int64, "label": pl.String, "from_index": pl.Int64, "to_index": pl.Int64}
    return pl.DataFrame(rows, schema | {"in_service": pl.Boolean}, orient="row")


def _cascades(simulate: Simulate | None, sets: list[list[int]]) -> tuple[list[dict[str, Any]], set[int]]:
    """Return the cascades that fit on the page, and the buses that they name."""
    cascades: list[dict[str, Any]] = []
    named, trips = set(), 0
    for cascade in simulate(sets) if simulate and sets else ():
        if (trips := trips + len(cascade.tripped)) > MOST_TRIPS:
            break
        worst = [
            int(bus)
            for bus in np.argsort(-cascade.bus_lost_mw, kind="stable")[:MOST_EACH]
            if cascade.bus_lost_mw[bus] > 0
        ]
        named.update(worst)
        cascades.append(
            {
                "trips": (cascade.tripped + 1).tolist(),
                "times": cascade.time_s[cascade.tripped_step].round(1).tolist(),
                "losing": int((cascade.bus_lost_mw > 0).sum()),
                "worst": [[bus, figure(cascade.bus_lost_mw[bus])] for bus in worst],
            }
        )
    return cascades, named


def _neighbours(known: Neighbourhood, place: dict[int, int]) -> dict[str, Any]:
    elements: dict[int, dict[str, Any]] = {}
    for element, count, set_id, risk_mw in known.sets["element_id", "sets", "malignancy_id", "risk_mw"].iter_rows():
        own = elements.setdefault(element, {"count": count, "sets": [], "partners": []})
        own["sets"].append([place[set_id], figure(risk_mw)])
    for element, partner, count, risk_mw in known.partners["element_id", "partner_id", "sets", "risk_mw"].iter_rows():
        elements[element]["partners"].append([partner, count, figure(risk_mw)])
    return {"elements": elements, "is_whole": known.is_whole}


def _colours(outlook: Outlook, top: pl.DataFrame, place: dict[int, int]) -> dict[str, Any]:
    rows = shares(outlook).head(MOST_ELEMENTS // 4)
    bands = np.searchsorted([band.least for band in RISK_BANDS], rows["share"].to_numpy(), side="right") - 1
    leaders = outlook.leaders["element_id"] if outlook.is_assessed else rows["element_id"]
    chances = (
        outlook["hazard_exposure"].sort("outage_probability", "element_id", descending=True).head(MOST_ELEMENTS // 2)
    )
    return {
        "scenario": str(outlook.scenario_id),
        "whole": "the risk" if outlook.is_assessed else "the known sets' risk",
        "shares": [
            [element, int(band), percent(share), "" if low is None else span(percent(max(low, 0)), percent(high))]
            for band, (element, share, low, high) in zip(bands, rows.iter_rows(), strict=True)
        ],
        "caution": first(outlook["truncation"]).get("caution"),
        "leaders": leaders.head(8).to_list(),
        "sets": [
            [place[set_id], figure(risk_mw)] for set_id, risk_mw in top["malignancy_id", "risk_mw"].head(6).rows()
        ],
        "chances": {
            element: percent(chance) for element, chance in chances["element_id", "outage_probability"].rows() if chance
        },
        "outlines": [
            np.round([x_km, y_km], 1)[:, :: 1 + len(x_km) // 150].tolist()
            for x_km, y_km in outlook["hazard_outlines"]["x_km", "y_km"].head(40).iter_rows()
        ],
    }
