"""Outage rates from a user's table, in any of their forms."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.rates import PAPER_HOURS, Rates
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import HOURS_IN, header_key
from cascade_db.inputs.tables.keys import branch_of_rows
from cascade_db.inputs.tables.table import Table
from cascade_db.wording import counted, flag, listed, quoted
from cascade_db.year import HOURS_PER_YEAR

_PER_YEAR = ("peryear", "peryr", "year", "yr")
_TIME_OUT = ("hours", "outagehours", "outagerateh", "outageratehours", "hrs")
HOURS = [
    *(name + per for name in _TIME_OUT for per in _PER_YEAR),
    *(
        name + hours + per
        for name in ("hours", "outagehours", "outagerate", "outagetime", "unavailability")
        for hours in ("h", "hours")
        for per in _PER_YEAR
    ),
    *_TIME_OUT,
]
PROBABILITY = [
    name + unit
    for name in ("probability", "outageprobability", "unavailability", "prob", "p")
    for unit in ("", "%", "percent", "pct", "pu")
]
FREQUENCY = [
    name + per
    for name in ("frequency", "outagefrequency", "outages", "permoutrate", "failurerate", "failures", "lambda")
    for per in (*_PER_YEAR, "1yr", "1year", "")
]
DURATION = {
    name + unit: hours
    for name in ("duration", "meanduration", "outageduration", "meanoutageduration", "mttr", "repairtime")
    for unit, hours in {"": 1.0, **HOURS_IN}.items()
}
RATE_KEYS = "hours_per_year, probability, or frequency and duration"
AGREEMENT = 0.02
"""How closely two forms of the rate in one table must agree."""


def default_probability(hours: float) -> float:
    if not 0 <= hours < HOURS_PER_YEAR:
        raise CascadeError(f"{flag('default_outage_hours')} is {hours:g}. Give hours a year, from 0 to below 8,760.")
    return hours / HOURS_PER_YEAR


def branch_rates(table: Table, grid: Grid, default_hours: float | None) -> tuple[Rates, list[str]]:
    """Return the rates by branch index, and notes. Only `default_hours` lets a branch be left out."""
    problems, notes = Problems(), list[str]()
    branches, given = branch_of_rows(table, grid, problems, notes), probabilities(table, problems)
    probability, hours = np.full((2, len(grid.branches)), np.nan)
    hours[branches[branches >= 0]] = durations(table, given, problems)[branches >= 0]
    probability[branches[branches >= 0]] = given[branches >= 0]
    if missing := (np.flatnonzero(grid.branches.in_service & np.isnan(probability)) + 1).tolist():
        fault = f"the outage rate is missing for {counted(len(missing), 'branch')}: {listed(missing)}"
        if default_hours is None:
            problems.add(table.name, fault, f"Add them, or pass {flag('default_outage_hours')} {PAPER_HOURS}.")
        else:
            notes.append(f"In {table.name} {fault}. They get {default_hours:g} hours a year.")
    problems.raise_any()
    notes += table.unused_notes()
    default = default_probability(PAPER_HOURS if default_hours is None else default_hours)
    return Rates.given(np.nan_to_num(probability, nan=default), hours, np.isnan(probability)), notes


def durations(table: Table, probability: Floats, problems: Problems) -> Floats:
    """Return the mean hours of each row's outages, as given or from their frequency; NaN where it has neither."""
    hours = np.full(len(table), np.nan)
    if problems:
        return hours
    for key, unit_hours in DURATION.items():
        if (column := table.find([key])) is not None:
            hours = np.fmax(hours, table.numbers([column], problems)[0] * unit_hours)
    if (column := table.find(FREQUENCY)) is not None:
        frequency = table.numbers([column], problems)[0]
        hours = np.where(
            np.isnan(hours), probability * HOURS_PER_YEAR / np.where(frequency > 0, frequency, np.nan), hours
        )
    problems.add_rows(
        (probability > 0) & (hours <= 0),
        table.place,
        lambda row: f"its outages last {hours[row]:g} hours",
        "Give a duration above 0, or leave it empty.",
    )
    return np.where(hours > 0, hours, np.nan)


def has_rate(keys: set[str]) -> bool:
    return bool(keys & {*HOURS, *PROBABILITY} or (keys & set(FREQUENCY) and keys & set(DURATION)))


def _require_yearly(table: Table, column: int) -> None:
    """Beside a frequency, plain "hours" may be those of each outage."""
    often = table.find(FREQUENCY)
    if often is not None and header_key(table.header[column]) in _TIME_OUT and table.find(DURATION) is None:
        raise CascadeError(
            f"{table.name}: beside the frequency {quoted(table.header[often])}, {quoted(table.header[column])} is "
            "ambiguous. Name it duration if it is the hours of each outage, or hours_per_year if it is their sum."
        )


def probabilities(table: Table, problems: Problems) -> Floats:
    """Work out each form of the rate that the table has. A row may use any, and they must agree."""
    forms = [np.full(len(table), np.nan)]
    if (column := table.find(HOURS)) is not None:
        _require_yearly(table, column)
        forms.append(table.numbers([column], problems)[0] / HOURS_PER_YEAR)
    for key in PROBABILITY:
        if (column := table.find([key])) is not None:
            forms.append(table.fractions(column, problems))
    for key, hours in DURATION.items():
        if (often := table.find(FREQUENCY)) is not None and (column := table.find([key])) is not None:
            frequency, duration = table.numbers([often, column], problems)
            with np.errstate(over="ignore"):
                product = np.abs(frequency * duration) * hours / HOURS_PER_YEAR
            forms.append(np.where((frequency < 0) | (duration < 0), -product, np.where(frequency == 0, 0, product)))
    least, most = np.fmin.reduce(forms), np.fmax.reduce(forms)
    problems.add_rows(
        (least < 0) | (most >= 1),
        table.place,
        lambda row: f"it would be out {(least if least[row] < 0 else most)[row] * HOURS_PER_YEAR:g} hours a year",
        "A rate must be from 0 to below 8,760 hours a year, which is a probability of 1. Check the unit.",
    )
    problems.add_rows(
        (least >= 0) & (most > least * (1 + AGREEMENT)),
        table.place,
        lambda row: f"its columns give the probabilities {least[row]:.3g} and {most[row]:.3g}",
        "Keep one form of the outage rate.",
    )
    return most
