"""What an assessment says beside its figures: where the risk lies, and what it rests on."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.assessment.estimates import Tally
from cascade_db.compute.goal import Goal
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.report.defaults import assumed
from cascade_db.report.facts import first
from cascade_db.report.notes import note_layout
from cascade_db.report.ranking import ranked
from cascade_db.report.words import element_words, rough, with_interval
from cascade_db.response.variant import Variant
from cascade_db.store.assumptions import study_settings
from cascade_db.store.comparisons import note_certain_losses
from cascade_db.store.draws import StoredSink
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag, listed, quoted

FEW_VISITS = 30
PARTS = ("blackout_mwh", "interruption_mwh", "shortfall_mwh", "shortfall_hours")


def note_draws(sink: StoredSink, goal: Goal) -> None:
    """Say what the hours' checks found, and if the figures fall short of the goal."""
    base, tally = sink.sampling.base, Tally(sink.sampling, sink.blocks + sink.others)
    name, checks = quoted(base.scenario.name), sink.findings.of(base, "check")
    note_certain_losses(sink, ["The case"])
    if (profile := base.points.profile) and (insecure := [point for point, known in checks.items() if len(known.sets)]):
        checked, found = (np.isin(profile.stand_ins, points).sum() for points in (list(checks), insecure))
        notices.warning(
            f"Of {counted(checked, 'hour')} checked, {found:,} are not N-1 secure: one outage causes a blackout."
        )
    if profile and len(tally.blocks) < FEW_VISITS:
        notices.warning(f"Fewer than {FEW_VISITS} hours were drawn, so even the intervals are unsure. Allow more time.")
    if not tally.terms("energy_mwh" if base.operators else "risk_mw").any():
        notices.warning(
            f"Under {name}, none of {tally.draws:,} drawn states "
            f"{'lost load' if base.operators else 'caused a blackout'}, so only an upper bound "
            "is given. `cascadedb sample` or `enumerate` may find rare malignancies to aim the draws at."
        )
    elif 0 < goal.precision < tally.width():
        notices.warning(
            f"Under {name}, ±{goal.precision:.1%} was not reached in the time allowed. "
            f"Run the command again with {flag('time')} to add draws."
        )


def note_findings(study: Study, figures: pl.DataFrame) -> None:
    with study.database.reading():
        elements, ratios = (like(study.read(name), figures) for name in ("element_risk", "sensitivities"))
    for (name,), own in figures.group_by("scenario", maintain_order=True):
        sentences = [
            _frequency(own),
            _energy(own),
            _leading_elements(elements.filter(scenario=name)),
            _sensitivity(ratios.filter(scenario=name)),
        ]
        if any(sentences):
            notices.info(f"Under {quoted(str(name))}: {' '.join(filter(None, sentences))}")


def like(rows: pl.DataFrame, figures: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows that have the scenario, profile and response of some figure."""
    return rows.join(
        figures, on=("scenario_id", "profile", "operators"), how="semi", nulls_equal=True, maintain_order="left"
    )


def _sensitivity(ratios: pl.DataFrame) -> str:
    if not (row := first(ranked(ratios).filter("is_sure"))):
        return ""
    return (
        f"The {row['figure']} is most sensitive to the {row['assumption']}: {row['change']} multiplies it by "
        f"{rough(row['ratio'])} ({rough(row['low'])} to {rough(row['high'])})."
    )


def note_assumptions(study: Study, base: Variant, scenarios: Sequence[Scenario]) -> None:
    """Name each assumption that is still a default, with the option that sets it."""
    values = assumed(study, [one.scenario_id for one in scenarios], has_operators=base.operators is not None)
    if defaults := [one.words for one in values if one.is_default]:
        notices.info("Still defaults:\n" + "\n".join(f"  - {default}" for default in defaults))
    if not all(one.hazard for one in scenarios) and not base.points.profile:
        notices.warning(
            f"This year is one operating point, of {study.record.load_mw:,.0f} MW, for all 8,760 hours. "
            f"If that is the peak, the figures are too high. Give the year's load with {flag('profile')}."
        )
    if "value_of_lost_load" not in study_settings(study):
        notices.info(f"There is no cost without {flag('value_of_lost_load')}.")
    note_layout(study, scenarios)
    notices.info(f"The 95% intervals cover sampling error only. {flag('sensitivity')} shows what the assumptions do.")


def _energy(figures: pl.DataFrame) -> str:
    """Give the whole energy and its parts, of one event if there are such figures, or else of a year."""
    rows = {quantity: row for quantity, *row in figures["quantity", "value", "low", "high"].iter_rows()}
    ending, period = ("", "in each event") if "mean_lost_mw" in rows else ("_per_year", "a year")
    if not rows.get(f"energy_mwh{ending}", [0])[0] or f"shortfall_hours{ending}" not in rows:
        return ""
    parts = [rough(rows[f"{name}{ending}"][0], 2) for name in PARTS]
    return (
        f"{with_interval(*rows[f'energy_mwh{ending}'], unit=f'MWh {period}')} is not served: "
        f"{{}} in blackouts, {{}} in "
        f"smaller interruptions, and {{}} in shortfalls (EENS), which last {{}} hours {period} (LOLE)."
    ).format(*parts)


def _frequency(figures: pl.DataFrame) -> str:
    for per_year, low, high in figures.filter(quantity="blackouts_per_year")["value", "low", "high"].iter_rows():
        if 0 < per_year < 1 and low > 0:
            return f"One blackout in {rough(1 / per_year)} years ({rough(1 / high)} to {rough(1 / low)})."
        if per_year >= 1:
            return f"{rough(per_year)} blackouts a year ({rough(low)} to {rough(high)})."
    return ""


def _leading_elements(elements: pl.DataFrame) -> str:
    names = [
        f"{quoted(element) if branch_id is None else element_words(element, branch_id)} at {share:.0%}"
        for element, branch_id, share in elements.filter(pl.col("low") > 0)
        .head(3)["element", "branch_id", "share"]
        .iter_rows()
    ]
    return f"Most risk goes with {listed(names)}." if names else ""
