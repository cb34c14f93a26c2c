"""What the map can show of one outlook: shares, chances of failing, and the energy that buses lose."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.markup import CHANCE_BANDS, RISK_BANDS, Band, band_indices
from cascade_db.report.outlook import Outlook
from cascade_db.report.words import amount, estimate, percent, span

MOST_COLOURED = 2000
MOST_LISTED = 10
LEAST_SHOWN = 0.001
"""A smaller share reads "under 0.1%", and needs no interval."""


@dataclass(frozen=True)
class Layer:
    key: str
    title: str
    rows: pl.DataFrame
    """element_id, share, low and high, the largest share first. Any share here is above 0."""
    bands: tuple[Band, ...] = RISK_BANDS


def share_layers(outlook: Outlook) -> list[Layer]:
    """Return the assessed shares or, with no assessment, each branch's share of the known sets' risk."""
    if not outlook.is_assessed:
        rows = outlook["branch_risk"].rename({"branch_id": "element_id"})
        return [Layer("risk", "Share of the known sets' risk", _largest(rows, "share"))]
    rows = outlook["element_risk"]
    energy = Layer(
        "energy", "Share of the energy not served", _largest(rows, "energy_share", "energy_low", "energy_high")
    )
    risk = Layer("risk", "Share of the blackouts' risk", _largest(rows, "share", "low", "high"))
    return [energy, risk] if outlook.has_operators else [risk]


def map_layers(outlook: Outlook, bus_index: dict[int, int]) -> list[dict[str, Any]]:
    """Return the layers as report.js takes them. The first is there even if it is empty."""
    chances = _largest(outlook["hazard_exposure"], "outage_probability")
    opening, *others = *share_layers(outlook), Layer("chance", "Chance of failing", chances, CHANCE_BANDS)
    layers = [_of_elements(layer) for layer in (opening, *(one for one in others if len(one.rows)))]
    buses = outlook["bus_energy"].filter(pl.col("energy_mwh") > 0).head(MOST_COLOURED)
    if len(buses):
        rows = [
            [
                bus_index[bus],
                round((mwh / buses["energy_mwh"][0]) ** 0.5, 3),
                f"{amount(mwh)} MWh",
                estimate(mwh, *ends)[1],
            ]
            for bus, mwh, *ends in buses["bus_id", "energy_mwh", "low", "high"].iter_rows()
        ]
        title = f"Energy not served {outlook.period}"
        layers.append(
            {"key": "unserved", "title": title, "buses": rows, "listed": [row[0] for row in rows[:MOST_LISTED]]}
        )
    return layers


def listed(layer: Layer) -> list[int]:
    """Return the leading elements whose share is surely above 0 or, failing any, the largest."""
    sure = layer.rows.filter(pl.col("low").cast(float) > 0)
    return (sure if len(sure) else layer.rows)["element_id"].head(MOST_LISTED).to_list()


def _largest(rows: pl.DataFrame, share: str, low: str | None = None, high: str | None = None) -> pl.DataFrame:
    rows = rows.select("element_id", share=share, low=low, high=high).filter(pl.col("share") > 0)
    return rows.sort("share", "element_id", descending=[True, False])


def _of_elements(layer: Layer) -> dict[str, Any]:
    rows = layer.rows.head(MOST_COLOURED)
    return {
        "key": layer.key,
        "title": layer.title,
        "bands": [band._asdict() for band in layer.bands],
        "elements": [
            [
                element,
                int(band),
                percent(share),
                "" if low is None or high < LEAST_SHOWN else span(percent(max(low, 0)), percent(high)),
            ]
            for band, (element, share, low, high) in zip(
                band_indices(layer.bands, rows["share"].to_numpy()), rows.iter_rows(), strict=True
            )
        ],
        "listed": listed(layer),
        "isRough": bool(rows["low"].count()) and not (rows["low"] > 0).any(),
    }
