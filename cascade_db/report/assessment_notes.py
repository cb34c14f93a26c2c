"""What an assessment says beside its figures: where the risk lies, and what it rests on."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.assessment.estimates import Tally
from cascade_db.compute.goal import Goal
from cascade_db.dispatch.points import OperatingPoints
from cascade_db.grid.rates import DEFAULT_OUTAGE_HOURS
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import Recipe
from cascade_db.report.answers import most_sensitive
from cascade_db.report.notes import note_layout
from cascade_db.report.words import rough
from cascade_db.store.assumptions import study_settings
from cascade_db.store.comparisons import note_certain_losses
from cascade_db.store.draws import StoredSink
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag, listed, quoted
from cascade_db.year import RESTORATION_HOURS

FEW_VISITS = 30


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
    if not tally.terms("risk_mw").any():
        notices.warning(
            f"Under {name}, none of {tally.draws:,} drawn states caused a blackout, so only an upper bound "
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
    if not (row := most_sensitive(ratios)):
        return ""
    return (
        f"The risk is most sensitive to the {row['assumption']}: {row['change']} multiplies it by "
        f"{rough(row['ratio'])} ({rough(row['low'])} to {rough(row['high'])}), "
        f"and {row['top_ten_kept']} of the top ten elements stay."
    )


def note_assumptions(study: Study, points: OperatingPoints, scenarios: Sequence[Scenario], *, is_asked: bool) -> None:
    """Name each assumption that is still a default, with the option that sets it."""
    usual, defaults, given = Recipe(), [], study_settings(study)
    if not all(scenario.hazard for scenario in scenarios):
        rates = study.read("outage_rates").join(study.read("elements").select("element_id"), on="element_id")
        if count := int(rates["is_default"].sum()):
            defaults.append(f"the outage rates of {counted(count, 'element')} (`calibrate`, or {flag('outage_rates')})")
        if count := rates["outage_hours"].null_count():
            defaults.append(f"outages of {DEFAULT_OUTAGE_HOURS:g} hours for {counted(count, 'element')} (the same)")
    if not is_asked and len(scenarios) > 1:
        defaults.append("the correlation, which is the paper's and not measured (`calibrate`)")
    if given.get("restoration_hours") is None:
        defaults.append(f"{RESTORATION_HOURS:g} hours to restore load ({flag('restoration_hours')})")
    if not points.profile:
        defaults.append(f"one operating point all year ({flag('profile')})")
    settings = {
        "threshold": f"a blackout threshold of {usual.threshold:.0%} of the load",
        "relay_seconds": f"a relay time of {usual.relay_seconds:g} s",
        "ramp_minutes": f"a ramp window of {usual.ramp_minutes:g} min",
    }
    defaults += [
        f"{words} (ingest {flag(name)})"
        for name, words in settings.items()
        if getattr(study.recipe, name) == getattr(usual, name)
    ]
    if defaults:
        notices.info("Still defaults:\n" + "\n".join(f"  - {default}" for default in defaults))
    if given.get("value_of_lost_load") is None:
        notices.info(f"There is no cost without {flag('value_of_lost_load')}.")
    if any(scenario.is_correlated for scenario in scenarios):
        note_layout(study)
    notices.info(f"The 95% intervals cover sampling error only. {flag('sensitivity')} shows what the assumptions do.")


def _frequency(figures: pl.DataFrame) -> str:
    for per_year, low, high in figures.filter(quantity="blackouts_per_year")["value", "low", "high"].iter_rows():
        if 0 < per_year < 1 and low > 0:
            return f"One blackout in {rough(1 / per_year)} years ({rough(1 / high)} to {rough(1 / low)})."
        if per_year >= 1:
            return f"{rough(per_year)} blackouts a year ({rough(low)} to {rough(high)})."
    return ""


def _leading_elements(elements: pl.DataFrame) -> str:
    names = [
        f"{quoted(element) if branch_id is None else f'branch {branch_id}'} ({share:.0%})"
        for element, branch_id, share in elements.filter(pl.col("low") > 0)
        .head(3)["element", "branch_id", "share"]
        .iter_rows()
    ]
    return f"Most risk goes with {listed(names)}." if names else ""
