"""Ranking planned outages by the risk that each adds."""

from functools import partial

import numpy as np
import polars as pl

from cascade_db.assessment.paired import draw_paired, ratios_within
from cascade_db.decisions.maintenance import added_risk, draw_by_week, taken_out, weeks_of
from cascade_db.decisions.variants import Alternative, Variants
from cascade_db.dispatch.islands import drop_dead_islands
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.elements import Element
from cascade_db.inputs.contingencies.lists import SetSource, read_contingencies
from cascade_db.inputs.contingencies.staging import require_unstaged
from cascade_db.notices import notices
from cascade_db.store.probabilities import scenario_id
from cascade_db.store.results import store_batch
from cascade_db.store.writer import Run
from cascade_db.study._contingencies import as_element, note_idle
from cascade_db.study._paired import Question
from cascade_db.study._study import Study
from cascade_db.wording import listed, quoted

MOST_OUTAGES, SAFEST_WEEKS = 500, 3


def rank_maintenance(question: Question, source: SetSource) -> pl.DataFrame:
    """Store and return the rows of `maintenance`, in place of any of an earlier list."""
    study, points = question.study, question.points
    outages = _read_outages(source, study)
    redispatcher = Redispatcher(study.case, study.recipe.rating) if points.rule == "scopf" else None
    alternatives = [
        Alternative([]),
        *(Alternative([], change=partial(taken_out, one, redispatcher)) for one in outages),
    ]
    variants = Variants(question.baseline, [])
    plan, searches = variants.plan(alternatives, question.stream(2)), variants.searches(alternatives, [question.known])
    if points.profile:
        week = weeks_of(points.profile.times)
        samples = draw_by_week(plan, week, study.compute, searches)
        starts = {number: str(points.profile.times[np.argmax(week == number)]) for number in samples if number}
    else:
        is_precise, deadline = ratios_within(question.goal.precision), question.goal.deadline
        samples = {0: draw_paired(plan, study.compute, is_precise=is_precise, deadline=deadline, searches=searches)}
        starts = {}

    rows = []
    for place, outage in enumerate(outages, 1):
        share = _cut_off_share(outage, study)
        for number, drawn in samples.items():
            found, hours = added_risk(drawn[place], drawn[0]), points.hours
            weights = hours.weights * (week == number) if number else hours.weights
            cut_off_mw = share * float(np.average(hours.load_mw, weights=weights))
            added = [None] * 3 if found.added is None else [value + cut_off_mw for value in found.added]
            risk_mw = None if found.risk_mw is None else found.risk_mw + cut_off_mw
            rows.append(
                (outage.name, number, starts.get(number), risk_mw, *added, cut_off_mw, found.unsafe_hours, found.note)
            )
    schema = {"outage": pl.String, "week": pl.Int32, "starts": pl.String}
    schema |= dict.fromkeys(("risk_mw", "added_mw", "low", "high", "cut_off_mw"), pl.Float64)
    key = {"scenario_id": scenario_id(question.scenario), "profile": points.name or ""}
    table = pl.DataFrame(rows, {**schema, "unsafe_hours": pl.Int32, "note": pl.String}, orient="row").with_columns(
        profile_digest=pl.lit(points.digest), **{name: pl.lit(value) for name, value in key.items()}
    )
    run = Run(study.case_id, "maintenance", {"seed": question.seed, **key}, study.record.inputs_digest)
    with study.database.writing() as session:
        session.delete("maintenance_draws", case_id=study.case_id, **key)
        store_batch(session, run.stamped({"maintenance_draws": table}))
    ranked = points.of(study.read("maintenance", scenario_id=key["scenario_id"]))
    safest = ranked.filter(pl.col("week") > 0, pl.col("rank") <= SAFEST_WEEKS, unsafe_hours=0)
    for name, weeks in safest.group_by("outage", maintain_order=True).agg("starts").iter_rows():
        notices.info(f"The safest weeks for {quoted(name)} begin at {listed(weeks)}.")
    return ranked


def _read_outages(source: SetSource, study: Study) -> list[Element]:
    listed_outages = read_contingencies(source, study.case.grid)
    if len(listed_outages) > MOST_OUTAGES:
        raise CascadeError(
            f"{listed_outages[MOST_OUTAGES].place}: up to {MOST_OUTAGES} outages are ranked. List fewer."
        )
    names = set[str]()
    for one in listed_outages:
        require_unstaged(study.case.grid, one)
        if one.then or one.name in names:
            raise CascadeError(f"{one.place}: give each planned outage once, with its own name, and without `then`.")
        names.add(one.name)
    note_idle(listed_outages, study.case)
    return [as_element(one) for one in listed_outages]


def _cut_off_share(outage: Element, study: Study) -> float:
    """Return the share of the case's load that the outage leaves with no supply."""
    grid = study.case.grid
    try:
        is_cut_off = grid.buses.in_service & ~drop_dead_islands(outage.taken_from(grid))[0].buses.in_service
    except CascadeError:  # no unit is left
        return 1.0
    return float(np.maximum(grid.buses.load_mw[is_cut_off], 0).sum()) / grid.load_mw
