"""How the risk answers a change of one assumption at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action, Kind
from cascade_db.outages.chances import Dependence
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.response.variant import Variant

SMALL_STEPS = (0.95, 0.99, 1.01, 1.05)
TOP = 10
OF_OPERATORS = (
    ("operators' time", "operator_minutes", "min"),
    ("overloads missed", "operator_misses", ""),
    ("overload time", "overload_minutes", "min"),
    ("governors", "governor", ""),
)


class Assumption(NamedTuple):
    """One assumption, changed."""

    label: str
    change: str
    factor: float | None
    variant: Variant


def changed_assumptions(base: Variant) -> list[Assumption]:
    """A new load is dispatched again, by the points' own rule. The other changes leave the dispatch as it is."""
    case = base.points.case
    threshold = 100 * case.threshold_mw / case.grid.load_mw
    changes: list[tuple[str, Kind, Sequence[float], Callable[[float], str]]] = [
        ("load", "load_scale", SMALL_STEPS, _percent),
        ("ratings", "limit_mw", SMALL_STEPS, _percent),
        ("ramp window", "ramp_minutes", (0.5, 5), lambda factor: f"{factor * case.ramp_minutes:g} min"),
        ("relay time", "relay_seconds", (0.5, 2), lambda factor: f"{factor * case.relay_seconds:g} s"),
        ("threshold", "threshold_mw", (0.2, 2), lambda factor: f"{factor * threshold:.3g}% of load"),
        ("outage rates", "scale_outage_rate", (0.5, 2), _percent),
    ]
    if base.operators:
        changes += [
            ("outage durations", "scale_repair", (0.5, 2), _percent),
            ("restoration time", "restoration_hours", (0.5, 2), _percent),
        ]
    assumptions = [
        Assumption(label, words(factor), factor, base.after([Action(kind, value=factor)]))
        for label, kind, factors, words in changes
        for factor in factors
    ]
    for label, name, unit in OF_OPERATORS if base.operators else ():
        for factor in (0.5, 2):
            assert base.operators
            value = min(factor * getattr(base.operators, name), math.inf if unit else 1)
            changed = replace(base, operators=replace(base.operators, **{name: value}))
            assumptions.append(Assumption(label, f"{value:g} {unit}" if unit else f"{value:.1%}", factor, changed))
    for words, strength, dependence in _other_correlations(base.dependence):
        with suppress(CascadeError):  # stronger correlations may form no valid matrix
            dependence.field  # noqa: B018
            assumptions.append(Assumption("correlation", words, strength, replace(base, dependence=dependence)))
    return assumptions


def _percent(factor: float) -> str:
    return f"{factor - 1:+.0%}"


def _other_correlations(dependence: Dependence) -> list[tuple[str, float | None, Dependence]]:
    if dependence.scenario.is_correlated:
        return [(_percent(factor), factor, replace(dependence, strength=factor)) for factor in (0.5, 1.5)]
    paper = PAPER_SCENARIOS[-1]
    return [(paper.name, None, replace(dependence, scenario=replace(dependence.scenario, kernels=paper.kernels)))]
