"""What a calibration rests on, in words. The notes are printed, and kept with the case."""

from collections import Counter

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.grid.change import Change
from cascade_db.inputs.logs.read import OutageLog
from cascade_db.outages.calibration.correlation import FittedCorrelation
from cascade_db.outages.calibration.outages import History
from cascade_db.outages.calibration.pairs import RELATIONS
from cascade_db.outages.calibration.selection import DEPENDENT_MINUTES, Selection, is_momentary
from cascade_db.outages.terms import NAMES
from cascade_db.wording import counted, flag, listed, quoted

FEWEST_DAYS = 330
FEWEST_OUTAGES = 100
FEWEST_COINCIDENCES = 5
LARGEST_SHARE = 0.25


def describe_log(
    files: str, logged: OutageLog, selection: Selection, wanted: Flags, in_service: Flags, branches: Ints
) -> list[Change]:
    period, outages = logged.period, selection.outages
    momentary = int(is_momentary(logged.outages).sum())
    inferred = f" That period is inferred; {flag('since')} and {flag('until')} set it." if period.is_inferred else ""
    causes = [f"{quoted(cause)} ({count:,})" for cause, count in Counter(filter(None, logged.causes)).most_common(3)]
    is_unwanted = in_service[logged.outages.branch] & ~wanted
    left_out = {
        **logged.left_out,
        "of branches out of service": int((~in_service[logged.outages.branch]).sum()),
        "of the causes named": int((is_unwanted & ~logged.is_overload).sum()),
        f"trips by overload, which the simulator adds itself (see {flag('keep_overloads')})": int(
            (is_unwanted & logged.is_overload).sum()
        ),
    }
    rows = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    notes = [
        f"Outage rates are fitted to {files}.{inferred}",
        f"The log has {counted(len(logged.outages), 'automatic outage')} of this case's branches in that period."
        + (f" Leading causes: {listed(causes)}." if causes else ""),
        rows and f"Rows left out: {rows}.",
        momentary
        and f"Momentary outages, of under a minute: {momentary:,}. "
        + (
            "Each counts as a minute."
            if selection.keeps_momentary
            else f"They are left out; see {flag('keep_momentary')}."
        ),
        selection.overlapping
        and f"Records that overlap an earlier one of their branch: {selection.overlapping:,}. Each was joined to it.",
        selection.dependent
        and f"Outages that start within {DEPENDENT_MINUTES} minutes of another branch's: {selection.dependent:,}, "
        f"against about {selection.dependent_by_chance:,.0f} by chance. "
        + (
            "They are left out."
            if selection.omits_dependent
            else f"Some may be its effects, which the simulator adds again; {flag('without_dependent')} omits them."
        ),
        f"The fit rests on {counted(len(outages), 'outage')} and {outages.hours.sum():,.1f} hours, "
        f"and gives rates to {counted(len(branches), 'branch')}.",
    ]
    changes = [Change("outage_rates", len(branches), note) for note in notes if note]
    if len(others := np.setdiff1d(np.flatnonzero(in_service), branches)):
        detail = (
            f"The log names no branch of the kind, voltage or area of {counted(len(others), 'branch')}, whose rates "
            f"stay as they were: {listed((others + 1).tolist(), 5)}."
        )
        changes.append(Change("outage_rates", len(others), detail, warning=True))
    return changes


def describe_fit(fit: FittedCorrelation, outages: History) -> list[Change]:
    estimates = zip(NAMES, fit.parameters.value, fit.parameters.low, fit.parameters.high, strict=False)
    terms = listed(f"{name} {value:g} ({low:.2f} to {high:.2f})" for name, value, low, high in estimates)
    length = f"{fit.terms.length_km:g} km" if fit.terms.length_km else f"{fit.terms.length_hops} hops"
    note = (
        f"The scenario calibrated has the terms {terms}."
        + (f" The decay's length is {length}." if fit.terms.decay else "")
        + " Its fit counts the pairs that fail in the same clock hour."
    )
    days, warnings = outages.period_hours / 24, []
    if days < FEWEST_DAYS or len(outages) < FEWEST_OUTAGES:
        warnings.append(
            f"With {counted(len(outages), 'outage')} in {counted(round(days), 'day')}, the log is too short for a firm "
            f"fit, and the intervals are wide. Give at least a year and {FEWEST_OUTAGES} outages, if you can."
        )
    longest = int(outages.hours.argmax())
    if len(outages) >= FEWEST_OUTAGES / 5 and (share := outages.hours[longest] / outages.hours.sum()) > LARGEST_SHARE:
        warnings.append(
            f"One outage of branch {outages.branch[longest] + 1} lasts {outages.hours[longest]:,.0f} hours, which is "
            f"{share:.0%} of all. It decides the rate of that branch, so check its record."
        )
    few = (fit.pairs > 0) & (fit.observed.value < FEWEST_COINCIDENCES) & (fit.rho.high - fit.rho.low > 0.2)
    if few.any():
        warnings.append(
            f"Fewer than {FEWEST_COINCIDENCES} coincidences were seen among {listed(np.array(RELATIONS)[few])} pairs. "
            "Go by their intervals, not by rho."
        )
    misfit = (fit.pairs > 0) & ((fit.expected < fit.observed.low) | (fit.expected > fit.observed.high))
    if misfit.any():
        warnings.append(
            f"The terms cannot match the counts of {listed(np.array(RELATIONS)[misfit])} pairs within sampling error. "
            "Compare observed with expected. Outages that cause one another can do this; see "
            f"{flag('without_dependent')}."
        )
    changes = [Change("calibration", len(outages), one, warning=True) for one in warnings]
    return [Change("calibration", len(outages), note), *changes]
