"""A stored case's operating points, and the names of its profiles."""

import itertools
import json
import os
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from cascade_db.assessment.hours import bands_of
from cascade_db.dispatch.points import RULES, OperatingPoints
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import OF_DISPATCH, Action, changed_case
from cascade_db.grid.point import capacity_mw
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.notices import notices
from cascade_db.store.cases import lineage
from cascade_db.store.grids import load_case
from cascade_db.store.inputs import stored_actions
from cascade_db.store.session import Session, with_values
from cascade_db.store.study import Study
from cascade_db.wording import as_list, flag, quoted, valid_text

BANDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
"""The quantiles of load at which the view hourly_risk groups hours."""


def own_points(study: Study) -> OperatingPoints:
    """Return the case's own point, with what leads to it from the ingested one."""
    rule = "scopf" if study.recipe.scopf else "balance"
    with study.database.reading() as session:
        root, *made = lineage(session, study.case_id)
        if not made:
            return OperatingPoints(study.case, rule=rule, rating=study.recipe.rating)
        ingested, actions = load_case(session, root.case_id), list[Action]()
        for record in made:
            level = (
                []
                if record.load_percent is None
                else [Action("load_scale", value=record.load_percent / 100), Action("scopf")]
            )
            actions += [*stored_actions(session, record.case_id), *level]
    rule = "scopf" if Action("scopf") in actions or json.loads(root.recipe)["scopf"] else "balance"
    origin = changed_case(ingested, [action for action in actions if action.is_addition]).grid
    inherited = tuple(action for action in actions if action.kind in OF_DISPATCH and action.kind != "scopf")
    return OperatingPoints(study.case, origin, inherited, None, rule, study.recipe.rating, ingested.limit_mw)


def read_points(study: Study, given: Any) -> OperatingPoints:
    """Return the hours of the profile that a verb's settings give, and store them. With none, return the case's own
    point.
    """
    points = own_points(study)
    sources = [(name, source) for name in ("profile", "available") for source in as_list(getattr(given, name))]
    if not sources:
        if given.dispatch is not None or given.profile_name is not None or as_list(given.column):
            raise CascadeError(
                f"{flag('column')}, {flag('dispatch')} and {flag('profile_name')} are for a profile. "
                f"Give {flag('profile')} too."
            )
        return points
    if given.dispatch not in (None, *RULES):
        raise CascadeError(f"{flag('dispatch')} is {given.dispatch!r}. Choose balance or scopf.")
    profile = read_profile(given.profile, given.available, points.origin or points.case.grid, given.column)
    for note in profile.notes:
        notices.warning(note)
    name = profile.name + ("" if given.dispatch in (None, points.rule) else f" ({given.dispatch})")
    points = replace(points, profile=profile, rule=given.dispatch or points.rule)
    _require_plausible(points)
    paths = [valid_text(source) for _, source in sources if isinstance(source, str | os.PathLike)]
    words = [word for (setting, _), path in zip(sources, paths, strict=False) for word in (flag(setting), path)]
    words += [word for title in as_list(given.column) for word in (flag("column"), title)]
    arguments = (
        words + ([flag("dispatch"), given.dispatch] if given.dispatch else []) if len(paths) == len(sources) else None
    )
    with study.database.writing() as session:
        _store(session, study.case_id, points, given.profile_name, name, arguments)
    return points


def profile_name(study: Study, points: OperatingPoints) -> str | None:
    return study.read("profiles", profile_digest=points.digest)["profile"].item() if points.profile else None


def named_apart(session: Session, case_id: int, profiles: pl.DataFrame) -> pl.DataFrame:
    """Number each new profile whose name another has."""
    stored = session.read("profiles", case_id=case_id)
    taken, names = set(stored["profile"]), []
    profiles = profiles.join(stored, on="profile_digest", how="anti")
    for name in profiles["profile"]:
        choices = chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        names.append(next(choice for choice in choices if choice not in taken))
        taken.add(names[-1])
    return profiles.with_columns(pl.Series("profile", names, pl.String))


def _require_plausible(points: OperatingPoints) -> None:
    """A shortfall counts in the figures, so a profile in the wrong unit would give a believable one."""
    profile, grid = points.profile, points.case.grid
    assert profile
    hour = int(np.where(profile.weights > 0, profile.load_mw, np.inf).argmin())
    if profile.load_mw[hour] > 2 * (
        supply_mw := np.maximum(capacity_mw(grid), 0).sum() + np.abs(grid.dc_lines.to_mw).sum()
    ):
        raise CascadeError(
            f"{profile.place(hour)}: even the lowest load, {profile.load_mw[hour]:,.0f} MW, is over twice the "
            f"{supply_mw:,.0f} MW that all units can give. Check that the profile is in MW, and is this grid's."
        )


def _store(
    session: Session, case_id: int, points: OperatingPoints, given: str | None, usual: str, arguments: list[str] | None
) -> None:
    profile, load_mw = points.profile, points.load_mw
    assert profile
    stored = dict(session.read("profiles", case_id=case_id)["profile_digest", "profile"].iter_rows())
    if given is not None and (
        not given.strip() or given in {name for key, name in stored.items() if key != points.digest}
    ):
        raise CascadeError(
            f"{flag('profile_name')} is {quoted(given)}, which is blank or another profile's. Choose another."
        )
    key = {"case_id": case_id, "profile_digest": points.digest}
    whole = {
        "profile": given or stored.get(points.digest, usual),
        "dispatch": points.rule,
        "hour_count": len(profile),
        "least_load_mw": load_mw[load_mw > 0].min(initial=load_mw.max()),
        "peak_load_mw": load_mw.max(),
        "arguments": arguments,
        "span_hours": profile.span_hours,
    }
    session.delete("profiles", **key)
    row = named_apart(session, case_id, pl.DataFrame([key | whole]))
    if row["profile"].item() != whole["profile"]:
        notices.info(
            f"Another profile is called {quoted(usual)}, so this is {quoted(row['profile'].item())}. "
            f"{flag('profile_name')} names it."
        )
    session.insert("profiles", row)
    hours = {
        "hour": np.arange(len(profile)),
        "time": profile.times.tolist(),
        "weight": profile.weights,
        "load_mw": load_mw,
    }
    bands = bands_of(load_mw, profile.weights, BANDS) + 1
    session.append("profile_hours", with_values(pl.DataFrame(hours | {"load_band": bands}), key))
