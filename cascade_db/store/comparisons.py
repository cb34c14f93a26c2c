"""Variants that are compared on the same draws: what-ifs, sensitivities and planned outages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Texts
from cascade_db.compute.goal import Goal
from cascade_db.decisions.maintenance import cut_off_share, during, weeks_of
from cascade_db.decisions.sensitivity import TOP, changed_assumptions
from cascade_db.grid.actions import Action, changed_case
from cascade_db.grid.elements import Element
from cascade_db.notices import notices
from cascade_db.response.relays import BLACKS_OUT
from cascade_db.response.variant import side_by_side
from cascade_db.store.draws import StoredSink, Subject
from cascade_db.store.probabilities import add_scenarios
from cascade_db.store.study import Study
from cascade_db.wording import counted, quoted


def compare_cases(
    subject: Subject, children: Sequence[Study], changes: Sequence[Sequence[Action]], goal: Goal, **more: Any
) -> int:
    """Draw for a case and its what-ifs together. Return the id of the sampling, to which `more` goes."""
    base = subject.base
    variants = [
        base.after(_as_stored(subject.study, child, actions)) for child, actions in zip(children, changes, strict=True)
    ]
    with subject.study.database.writing() as session:
        for child in children:
            add_scenarios(session, child.case_id, [base.scenario])
    sampling = subject.sampling("compare", side_by_side([base, *variants]), **more)
    sink = subject.run(sampling, goal, f"Comparing, {base.scenario.name}", children)
    note_certain_losses(sink, ["The case", *(quoted(child.record.name) for child in children)])
    with subject.study.database.reading():
        keys = [subject.key(sink.sampling, child) for child in children]
    _store(subject, [key | {"variant": place, "note": _note(sink, place)} for place, key in enumerate(keys, 1)])
    return sink.sampling.sampling_id


def _as_stored(parent: Study, child: Study, actions: Sequence[Action]) -> list[Action]:
    """Securing raises limits once, at the case's own point. They then hold in every hour."""
    if Action("secure") not in actions:
        return list(actions)
    limit_mw = child.case.limit_mw
    raised = np.flatnonzero(limit_mw != changed_case(parent.case, actions).limit_mw).tolist()
    return [*actions, *(Action("set_limit", index + 1, float(f"{limit_mw[index]:.9g}")) for index in raised)]


def add_sensitivities(subject: Subject, goal: Goal) -> None:
    """With operators, the paper's model is assessed too, if the case has one."""
    if subject.base.operators and (subject.study.is_stable or subject.base.points.profile):
        alone = replace(subject, base=replace(subject.base, operators=None))
        alone.run(
            alone.sampling("assess", [alone.base], watched=("energy_mwh",)),
            goal.part(4),
            "With no operators",
            is_aside=True,
        )
    assumptions = changed_assumptions(subject.base)
    sampling = subject.sampling("sensitivity", [subject.base, *(one.variant for one in assumptions)])
    sink = subject.run(sampling, goal, f"Changing assumptions, {subject.base.scenario.name}")
    with subject.study.database.reading() as session:
        saved = session.read("element_terms", **sink.key).group_by("variant", "element_id").agg(pl.sum("risk_mw"))
    saved = saved.filter(pl.col("risk_mw") > 0).sort(
        pl.col("risk_mw").round_sig_figs(9), "element_id", descending=[True, False]
    )
    leading = [set(saved.filter(variant=place)["element_id"][:TOP]) for place in range(len(sampling.variants))]
    rows = [
        {"variant": place, "label": one.label, "change": one.change, "factor": one.factor, "note": _note(sink, place)}
        | {"top_ten_kept": len(leading[place] & leading[0]) if leading[0] else None}
        for place, one in enumerate(assumptions, 1)
    ]
    _store(subject, [sink.key | row for row in rows])


def compare_outages(subject: Subject, outages: Sequence[Element], goal: Goal) -> None:
    """Find the risk that each planned outage adds, over all the hours and in each week."""
    base, points = subject.base, subject.base.points
    weeks = weeks_of(points.profile) if points.profile else None
    sampling = subject.sampling("maintenance", [base, *(during(base, one) for one in outages)], weeks=weeks)
    sink = subject.run(sampling, goal, "Comparing planned outages")
    note_certain_losses(sink, ["The case", *(f"With {quoted(one.name)} out, the case" for one in outages)])
    spans = [
        np.ones(len(points), bool),
        *([] if weeks is None else (weeks == week for week in range(sampling.week_count))),
    ]
    rows = []
    for place, outage in enumerate(outages, 1):
        share = cut_off_share(outage, points.case.grid)
        is_unsafe = (certain_notes(sink, place) == BLACKS_OUT) & (certain_notes(sink, 0) != BLACKS_OUT)
        for week, is_inside in enumerate(spans):
            weights = points.weights * is_inside
            row = {
                "variant": place,
                "week": week,
                "label": outage.name,
                "week_weight": weights.sum(),
                "note": _note(sink, place, is_inside),
            }
            row |= {
                "cut_off_mw": share * np.average(points.load_mw, weights=weights),
                "unsafe_hours": int((is_unsafe & is_inside).sum()),
            }
            rows.append(
                sink.key
                | row
                | {"starts": str(points.profile.times[is_inside.argmax()]) if week and points.profile else None}
            )
    _store(subject, rows)


def certain_notes(sink: StoredSink, place: int) -> Texts:
    """By point: why a variant loses load with no outage, as far as its checks have found. Blank if it does not."""
    variant = sink.sampling.variants[place]
    notes, profile = np.full(len(variant.points), "", object), variant.points.profile
    for point, known in sink.findings.of(variant, "check").items():
        notes[point] = known.note or ""
    return notes[profile.stand_ins] if profile else notes


def note_certain_losses(sink: StoredSink, names: Sequence[str]) -> None:
    for place, name in enumerate(names):
        if note := _note(sink, place):
            notices.warning(f"{name} loses load with no outage, which counts in its figures. {note}")


def _note(sink: StoredSink, place: int, is_inside: Flags | bool = True) -> str | None:
    notes, profile = certain_notes(sink, place), sink.sampling.base.points.profile
    hours = np.flatnonzero((notes != "") & is_inside & ((notes != certain_notes(sink, 0)) | (place == 0)))
    if not len(hours) or profile is None:
        return notes[0] if len(hours) else None
    worst = hours[profile.load_mw[hours].argmax()]
    example = f"{profile.times[worst]} ({profile.place(worst)})"
    return f"That is so in about {counted(len(hours), 'hour')}, such as {example}: {notes[worst]}"


def _store(subject: Subject, rows: Sequence[dict[str, Any]]) -> None:
    with subject.study.database.writing() as session:
        for case_id, sampling_id in {(row["case_id"], row["sampling_id"]) for row in rows}:
            session.delete("drawn_pairs", case_id=case_id, sampling_id=sampling_id)
        session.insert(
            "drawn_pairs", pl.DataFrame([{"against": 0, "week": 0} | row for row in rows], infer_schema_length=None)
        )
