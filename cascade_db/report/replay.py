"""One cascade, step by step on the map."""

from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.names import branch_labels
from cascade_db.record import COLLAPSE, LOW_VOLTAGE, Cascade
from cascade_db.report.markup import bus_words, map_data, render
from cascade_db.report.words import figure, percent
from cascade_db.wording import counted, listed

NAMED_IN_STEP, NAMED_IN_ALL = 3, 20


def replay_page(
    *,
    title: str,
    grid: Grid,
    x_km: Floats,
    y_km: Floats,
    limit_mw: Floats,
    outages: Ints,
    cascade: Cascade,
    threshold_mw: float,
    synthetic_layout: bool = False,
    flow_unit: str = "MW",
) -> str:
    """Return a self-contained page. Coordinates are by bus index; `outages` are branch indices."""
    buses = pl.DataFrame({"x_km": x_km, "y_km": y_km})
    branches = pl.DataFrame(
        {
            "branch_id": np.arange(len(grid.branches)) + 1,
            "label": list(branch_labels(grid)),
            "from_index": grid.branches.from_index,
            "to_index": grid.branches.to_index,
            "in_service": grid.branches.in_service,
            "limit_mw": limit_mw,
        }
    )
    names = [bus_words(*bus) for bus in zip(grid.buses.bus_id.tolist(), grid.buses.name, strict=True)]
    steps = [_step(step, branches, outages, cascade, flow_unit, names) for step in range(len(cascade.time_s))]
    losing = _largest_losses(cascade.bus_lost_mw)
    verdict = "A blackout" if cascade.lost_mw >= threshold_mw else "No blackout"
    share = percent(cascade.lost_mw / grid.load_mw if grid.load_mw > 0 else 0)
    if len(cascade.tripped):
        course = f"Overloads trip {counted(len(cascade.tripped), 'branch')}, the last at {steps[-1]['time']}."
    else:
        course = "No overload trips another branch."
    return render(
        "replay.html",
        title=title,
        headline=f"{verdict}: {figure(cascade.lost_mw)} MW lost, {share} of the load",
        detail=f"{course} A loss of {figure(threshold_mw)} MW or more counts as a blackout.",
        synthetic_layout=synthetic_layout,
        losses=[(names[bus], figure(cascade.bus_lost_mw[bus])) for bus in losing[:NAMED_IN_ALL]],
        losing=counted(len(losing), "bus"),
        data={"grid": map_data(buses, branches), "steps": steps},
    )


def _largest_losses(lost_mw: Floats) -> list[int]:
    """Return the buses that lose load, those that lose most first."""
    return np.argsort(-lost_mw, kind="stable")[: (lost_mw > 0).sum()].tolist()


def _step(
    step: int, branches: pl.DataFrame, outages: Ints, cascade: Cascade, flow_unit: str, bus_names: list[str]
) -> dict[str, Any]:
    trips = cascade.tripped_step == step
    opened = branches[np.asarray(outages, np.int64) if step == 0 else cascade.tripped[trips]]
    names = [f"Branch {row['branch_id']}, {row['label']}," for row in opened.iter_rows(named=True)]
    if step == 0:
        events = [f"{name} goes out" for name in names] or ["The initiating outage"]
    else:
        flows_mw = np.abs(cascade.tripped_flow_mw[trips])
        events = [
            f"{name} trips with {figure(flow_mw)} {flow_unit} on a limit of {figure(limit_mw)}"
            for name, flow_mw, limit_mw in zip(names, flows_mw, opened["limit_mw"], strict=True)
        ]
    shed = cascade.shed_step == step
    lost_mw = cascade.load_shed_mw[: step + 1].sum()
    return {
        "time": f"{cascade.time_s[step]:,.1f} s",
        "events": events,
        "effects": _effects(step, cascade, bus_names),
        "total": f"{figure(lost_mw)} MW lost, {counted(cascade.islands[step], 'island')}",
        "opened": opened["branch_id"].to_list(),
        "buses": cascade.shed_bus[shed].tolist(),
        "shed_mw": cascade.shed_mw[shed].round(4).tolist(),
    }


def _effects(step: int, cascade: Cascade, bus_names: list[str]) -> list[str]:
    effects = []
    if step and cascade.islands[step] > cascade.islands[step - 1]:
        effects.append(f"The grid is now in {cascade.islands[step]} islands")
    if cascade.generation_tripped_mw[step] > 0:
        effects.append(f"{figure(cascade.generation_tripped_mw[step])} MW of generation trips")
    if cascade.load_shed_mw[step] > 0:
        now = cascade.shed_step == step
        losing = (
            bus_names[bus]
            for bus in _largest_losses(np.bincount(cascade.shed_bus[now], cascade.shed_mw[now]).astype(float))
        )
        effects.append(f"{figure(cascade.load_shed_mw[step])} MW of load is shed, at {listed(losing, NAMED_IN_STEP)}")
    for cause, words in ((COLLAPSE, "voltage collapse"), (LOW_VOLTAGE, "low voltage")):
        if (shed_mw := cascade.shed_by(cause)[step]) > 0:
            effects.append(f"{figure(shed_mw)} MW of it for {words}")
    return effects
