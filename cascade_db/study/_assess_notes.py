"""What an assessment says beside its figures: where the risk lies, and what it rests on."""

from collections.abc import Sequence

import polars as pl

from cascade_db.notices import notices
from cascade_db.outages.data import DEFAULT_OUTAGE_HOURS
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import Recipe
from cascade_db.report.answers import most_sensitive
from cascade_db.report.words import rough
from cascade_db.store.probabilities import scenario_id
from cascade_db.study._points import Points
from cascade_db.study._scenarios import is_scenario_asked
from cascade_db.wording import counted, listed, quoted
from cascade_db.year import RESTORATION_HOURS

FEW_VISITS = 30


def note_findings(points: Points, scenarios: Sequence[Scenario], figures: pl.DataFrame) -> None:
    study = points.study
    with study.database.reading() as session:
        elements, hours, ratios = (
            points.of(session.read(name, case_id=study.case_id))
            for name in ("element_risk", "drawn_hours", "sensitivities")
        )
        searched = session.read("hour_searches", case_id=study.case_id, profile_digest=points.digest, position=0)
        checked = session.read("hour_checks", case_id=study.case_id, profile_digest=points.digest)
    ids = [scenario_id(scenario) for scenario in scenarios]
    if points.profile:
        _note_hours(points, hours.filter(pl.col("scenario_id").is_in(ids)), searched, checked)
    for scenario, own_id in zip(scenarios, ids, strict=True):
        sentences = [
            _frequency(figures.filter(scenario_id=own_id)),
            _leading_elements(elements.filter(scenario_id=own_id)),
            _sensitivity(ratios.filter(scenario_id=own_id)),
        ]
        if any(sentences):
            notices.info(f"Under {quoted(scenario.name)}: {' '.join(filter(None, sentences))}")


def _sensitivity(ratios: pl.DataFrame) -> str:
    if not (row := most_sensitive(ratios)):
        return ""
    return (
        f"The risk is most sensitive to the {row['assumption']}: {row['change']} multiplies it by "
        f"{rough(row['ratio'])} ({rough(row['low'])} to {rough(row['high'])}), "
        f"and {row['top_ten_kept']} of the top ten elements stay."
    )


def note_assumptions(
    points: Points, scenarios: Sequence[Scenario], restoration_hours: float | None, value_of_lost_load: float | None
) -> None:
    """Name each assumption that is still a default, with the option that sets it."""
    study, usual, defaults = points.study, Recipe(), []
    if not all(scenario.hazard for scenario in scenarios):
        rates = study.read("outage_rates").join(study.read("elements").select("element_id"), on="element_id")
        if count := int(rates["is_default"].sum()):
            defaults.append(f"the outage rates of {counted(count, 'element')} (`calibrate`, or --outage-rates)")
        if count := rates["outage_hours"].null_count():
            defaults.append(f"outages of {DEFAULT_OUTAGE_HOURS:g} hours for {counted(count, 'element')} (the same)")
    if not is_scenario_asked(study) and len(scenarios) > 1:
        defaults.append("the correlation, which is the paper's and not measured (`calibrate`)")
    if restoration_hours is None:
        defaults.append(f"{RESTORATION_HOURS:g} hours to restore load (--restoration-hours)")
    if not points.profile:
        defaults.append("one operating point all year (--profile)")
    settings = {
        "threshold": f"a blackout threshold of {usual.threshold:.0%} of the load",
        "relay_seconds": f"a relay time of {usual.relay_seconds:g} s",
        "ramp_minutes": f"a ramp window of {usual.ramp_minutes:g} min",
    }
    defaults += [
        f"{words} (ingest --{name.replace('_', '-')})"
        for name, words in settings.items()
        if getattr(study.recipe, name) == getattr(usual, name)
    ]
    if defaults:
        notices.info("Still defaults:\n" + "\n".join(f"  - {default}" for default in defaults))
    if value_of_lost_load is None:
        notices.info("There is no cost without --value-of-lost-load.")
    if any(scenario.is_correlated for scenario in scenarios):
        study.note_layout()
    notices.info("The 95% intervals cover sampling error only. --sensitivity shows what the assumptions do.")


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


def _note_hours(points: Points, drawn: pl.DataFrame, searched: pl.DataFrame, checked: pl.DataFrame) -> None:
    assert points.profile
    profile = points.profile
    seen = (
        pl.concat([rows.select("hour", "left_out") for rows in (drawn, searched, checked)]).unique("hour").sort("hour")
    )
    if len(left_out := seen.drop_nulls()):
        lines = [f"  {profile.place(hour)}: {profile.times[hour]}: {why}" for hour, why in left_out.head(5).iter_rows()]
        notices.warning(
            f"Of {counted(len(seen), 'hour')} tried, {len(left_out):,} cannot be served or black out with no outage. "
            "Such hours add nothing to the figures, which are too low for that. Correct them, or try --dispatch scopf. "
            "The view drawn_hours lists those drawn.\n" + "\n".join(lines)
        )
    if count := checked["lost_mw"].count():
        notices.warning(
            f"Of {counted(len(checked), 'hour')} checked, {count:,} are not N-1 secure: one outage causes a blackout. "
            "The table hour_checks lists them, and --dispatch scopf would secure them."
        )
    shed = (
        drawn.unique("hour").select((pl.col("load_mw") - pl.col("served_mw")).alias("mw")).filter(pl.col("mw") > 0.01)
    )
    if len(shed):
        notices.warning(
            f"In {counted(len(shed), 'hour')} drawn, the dispatch sheds or cannot reach up to "
            f"{shed['mw'].to_numpy().max():,.1f} MW. That load is not counted as lost to blackouts."
        )
    if len(profile) > 1 and (drawn.group_by("scenario_id").agg(pl.sum("visits"))["visits"] < FEW_VISITS).any():
        notices.warning(f"Fewer than {FEW_VISITS} hours were drawn, so even the intervals are unsure. Allow more time.")
