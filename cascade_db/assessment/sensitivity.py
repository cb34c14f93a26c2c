"""How the risk answers a change of one assumption at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade_db.assessment.figures import Interval, Sample, ratio
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.plan import Variant
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.hours import Unservable
from cascade_db.dispatch.islands import scale_load
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.point import OperatingPoint
from cascade_db.outages.model import Dependence
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.wording import counted

SMALL_STEPS = (0.95, 0.99, 1.01, 1.05)
TOP = 10


@dataclass(frozen=True)
class Change:
    assumption: str
    words: str
    factor: float | None
    variant: Variant


@dataclass(frozen=True)
class Sensitivity:
    ratio: Interval
    top_ten_kept: int | None
    note: str | None


def changes_of(base: Variant, case: Case, hours_at: Callable[[float], Hours] | None = None) -> list[Change]:
    """List the changes. Those of the cascades come first, and are the same under every scenario.

    `hours_at` gives a profile's hours with their loads multiplied. With none, the case is balanced again.
    Other changes leave the dispatch as it is.
    """
    changes = []
    for factor in SMALL_STEPS:
        variant = replace(base, hours=hours_at(factor)) if hours_at else replace(base, change=partial(at_load, factor))
        changes.append(Change("load", f"{factor - 1:+.0%}", factor, variant))
    settings: list[tuple[str, str, Sequence[float], Callable[[float], str]]] = [
        ("ratings", "limit_mw", SMALL_STEPS, lambda factor: f"{factor - 1:+.0%}"),
        ("ramp window", "ramp_minutes", (0.5, 5), lambda factor: f"{factor * case.ramp_minutes:g} min"),
        ("relay time", "relay_seconds", (0.5, 2), lambda factor: f"{factor * case.relay_seconds:g} s"),
        (
            "threshold",
            "threshold_mw",
            (0.2, 2),
            lambda factor: f"{100 * factor * case.threshold_mw / case.grid.load_mw:.3g}% of load",
        ),
    ]
    for assumption, name, factors, words in settings:
        changes += [
            Change(assumption, words(factor), factor, replace(base, change=partial(_scaled, name, factor)))
            for factor in factors
        ]
    for factor in (0.5, 2):
        outages = replace(base.outages, probability=np.minimum(base.outages.probability * factor, 1))
        changes.append(Change("outage rates", f"{factor - 1:+.0%}", factor, replace(base, outages=outages)))
    for label, strength, dependence in _other_correlations(base.outages.dependence):
        with suppress(CascadeError):  # stronger correlations may form no valid matrix
            dependence.field  # noqa: B018
            outages = replace(base.outages, dependence=dependence)
            changes.append(Change("correlation", label, strength, replace(base, outages=outages)))
    return changes


def sensitivity(after: Sample, before: Sample) -> Sensitivity:
    newly_out = sorted(after.left_out.keys() - before.left_out.keys())
    if newly_out and not len(after.group):
        return Sensitivity(Interval(math.nan, math.nan, math.nan), None, after.left_out[newly_out[0]])
    if not before.is_blackout.any():
        return Sensitivity(ratio(after, before), None, "No blackout was drawn before the change.")
    note = (
        f"It leaves out {counted(len(newly_out), 'more hour')}. {after.left_out[newly_out[0]]}" if newly_out else None
    )
    return Sensitivity(ratio(after, before), len(_leading(after) & _leading(before)), note)


def _leading(sample: Sample) -> set[int]:
    shares = sample.shares()
    first = np.argsort(-shares, kind="stable")[:TOP]
    return set(first[shares[first] > 0].tolist())


def _other_correlations(dependence: Dependence) -> list[tuple[str, float | None, Dependence]]:
    if dependence.field.blocks:
        return [(f"{factor - 1:+.0%}", factor, replace(dependence, strength=factor)) for factor in (0.5, 1.5)]
    paper = PAPER_SCENARIOS[-1]
    return [(paper.name, None, replace(dependence, scenario=replace(dependence.scenario, kernels=paper.kernels)))]


def _scaled(setting: str, factor: float, case: Case) -> Case:
    return replace(case, **{setting: getattr(case, setting) * factor})


def at_load(factor: float, case: Case) -> Case:
    try:
        return case.at(OperatingPoint.of(balance(scale_load(case.grid, factor)[0])[0]))
    except CascadeError as error:
        raise Unservable(str(error), "The units cannot meet this load.") from error
