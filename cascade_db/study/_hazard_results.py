"""The results that only hazards have: cut-off against cascading load, losses by bus, and losses in time order."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.assessment.replay import Replay, by_bus, by_time, moments, pick, replay_states, totals
from cascade_db.cascade.plugins import has_ability
from cascade_db.cascade.protocol import Events, Screened
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.outages.scenario import Scenario
from cascade_db.progress import Progress
from cascade_db.store.probabilities import scenario_id
from cascade_db.study._points import Points

REPLAYS = 3000
REPLAYED_BUSES = 8_000_000
"""Replays times buses, which bounds the work on a large grid."""
SLOW_REPLAYS = 300
"""For a slow simulator, or a profile with more hours than this, each of which must be dispatched again."""


def add_hazard_results(points: Points, scenario: Scenario) -> None:
    """Replay a sample of the stored draws, unless that was done since the last were added."""
    study, hazard = points.study, scenario.hazard
    if hazard is None:
        return
    if not has_ability(study.simulator, Events):
        notices.info("This simulator keeps no record of a cascade, so there are no losses by bus, cause or time.")
        return
    own = {"case_id": study.case_id, "scenario_id": scenario_id(scenario), "profile_digest": points.digest}
    key = {**own, "inputs_digest": study.record.inputs_digest}
    with study.database.reading() as session:
        sampling = session.read("samplings", **own)
        if sampling.is_empty() or sampling["draws"][0] in session.read("hazard_sums", **key)["draws"]:
            return
        drawn = session.read("drawn_losses", **own).filter(pl.col("weight") > 0).sort("seed", "block", "draw")
    if drawn.is_empty():
        return
    random = np.random.default_rng(scenario_id(scenario))
    is_quick = study.can(Screened) and drawn["hour"].n_unique() <= SLOW_REPLAYS
    weight = (drawn["weight"] / drawn["draws"]).to_numpy()
    wanted = max(min(REPLAYS, REPLAYED_BUSES // len(study.case.grid.buses)) * is_quick, SLOW_REPLAYS)
    picked, weight = pick(weight, drawn["lost_mw"].to_numpy(), wanted, random)
    drawn = drawn[picked].with_columns(weight=weight, group=pl.struct("seed", "block", "field").rank("dense") - 1)
    drawn = drawn.sort("hour", maintain_order=True)

    failure_hours = hazard.failure_hours(study.outage_data()) if hazard.has_times else None
    done, replays = count(1), list[Replay]()

    def report() -> None:
        study.on_progress(Progress(f"Replaying states, {scenario.name}", next(done), len(drawn), ""))

    for rows in drawn.partition_by("hour"):
        states = [element_indices(ids.to_numpy().astype(np.int64), study.branch_count) for ids in rows["element_ids"]]
        case = points.hours.case_at(rows["hour"][0])
        replays += replay_states(case, study.simulator, states, failure_hours, random, report)
    if hazard.has_times and replays[0].hours is None:
        notices.info("This simulator takes outages only together, so there are no losses in time order.")
    sums = _sums(replays, drawn["weight"].to_numpy(), drawn["group"].to_numpy(), study.case.grid.buses.bus_id)
    stamps = {**key, "draws": sampling["draws"][0], "fields": sampling["fields"][0]}
    rows = pl.concat(sums).with_columns(pl.lit(value).alias(name) for name, value in stamps.items())
    with study.database.writing() as session:
        session.replace("hazard_sums", rows, **key)


def _sums(replays: list[Replay], weight: Floats, group: Ints, bus_ids: Ints) -> Iterator[pl.DataFrame]:
    values = totals(replays)
    sums = moments(np.column_stack(list(values.values())), weight, group)
    yield pl.DataFrame({"quantity": list(values), "item": np.arange(len(values)), **sums})
    lost_mw = by_bus(replays, len(bus_ids))
    for quantity, matrix in (("bus_lost_mw", lost_mw), ("bus_loses", abs(lost_mw).sign())):
        rows = pl.DataFrame({"quantity": quantity, "item": bus_ids, **moments(matrix, weight, group)})
        yield rows.filter(pl.col("squares") > 0)
    hours, by_then_mw = by_time(replays)
    if len(hours):
        yield pl.DataFrame(
            {"quantity": "by_then_mw", "item": hours.astype(np.int64), **moments(by_then_mw, weight, group)}
        )
