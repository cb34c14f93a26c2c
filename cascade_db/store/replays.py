"""The hour in which `simulate` runs: the case's own, one of a profile, or one of an event."""

from bisect import bisect
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.dispatch.points import RULES, Dispatcher, OperatingPoints
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.names import folded, is_whole
from cascade_db.grid.profile import Profile
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.notices import notices
from cascade_db.outages.chances import Chances, Dependence
from cascade_db.outages.hazards.substations import with_substations
from cascade_db.outages.scenario import Scenario
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.race import Operators
from cascade_db.store.assumptions import operators_of
from cascade_db.store.outages import load_outage_data
from cascade_db.store.points import own_points
from cascade_db.store.probabilities import stored_scenarios
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag, listed, quoted


@dataclass(frozen=True)
class Replay:
    case: Case
    unserved_mw: Floats
    """By bus: the load that the hour's dispatch leaves out of `case`."""
    profile: str | None = None
    scenario: str | None = None
    hour: int | None = None
    time: str | None = None
    standing: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """In an event, the elements that are out already, and next those that fail in the hour."""
    sudden: Ints = field(default_factory=lambda: np.empty(0, np.int64))


def asked_replay(study: Study, asked: Any) -> Replay:
    """Return the hour that a verb's settings name. Nothing is stored."""
    of_profile = [
        name for name in ("profile", "available", "column", "profile_name", "dispatch") if _is_given(asked, name)
    ]
    if asked.scenario is not None and of_profile:
        raise CascadeError(
            f"{flag('hour')} is an hour of a profile or of an event. Leave out {flag(of_profile[0])} or "
            f"{flag('scenario')}."
        )
    if asked.hour is None:
        if of_profile or asked.scenario is not None:
            raise CascadeError(f"{flag([*of_profile, 'scenario'][0])} needs {flag('hour')}, to say which hour to take.")
        return Replay(study.case, np.zeros(len(study.case.grid.buses)))
    hour = str(asked.hour).strip()
    return _of_profile(study, asked, hour) if asked.scenario is None else _of_event(study, asked, hour)


def replay_operators(study: Study, asked: Any) -> Operators | None:
    """There are none unless they are asked for, or the hour is an event's."""
    operators = operators_of(study, asked, usual="none" if asked.scenario is None else "usual")
    if asked.scenario is not None and not operators:
        raise CascadeError(f"An event has hours only with operators. Leave out {flag('operators')} none.")
    return operators


def _is_given(asked: Any, name: str) -> bool:
    value = getattr(asked, name)
    return value is not None and not (isinstance(value, list | tuple) and not value)


def _of_profile(study: Study, asked: Any, hour: str) -> Replay:
    if asked.dispatch not in (None, *RULES):
        raise CascadeError(f"{flag('dispatch')} is {quoted(asked.dispatch)}. Choose balance or scopf.")
    own, stored = own_points(study), study.read("profiles").to_dicts()
    if _is_given(asked, "profile") or _is_given(asked, "available"):
        points = _with_profile(own, asked.profile, asked.available, asked.column, asked.dispatch)
        for note in points.profile.notes if points.profile else ():
            notices.warning(note)
    else:
        points = _read_again(own, _chosen(stored, asked.profile_name))
        points = replace(points, rule=asked.dispatch or points.rule)
    assert points.profile
    names = [row["profile"] for row in stored if row["profile_digest"] == points.digest]
    name, index = asked.profile_name or [*names, points.profile.name][0], _row_of(points.profile, hour)
    time, dispatched = points.profile.times[index], Dispatcher(points).at(index)
    if dispatched.case is None:
        raise CascadeError(f"At {time}, no unit reaches any load, so all of it is lost with no outage.")
    short_mw = dispatched.unserved_mw.sum()
    notices.info(
        f"Hour {time} of {quoted(name)} has {dispatched.case.grid.load_mw + short_mw:,.1f} MW of load."
        + f" With no outage, {short_mw:,.1f} MW is not served, which lost_mw leaves out." * int(short_mw > SHORT_MW)
    )
    return Replay(dispatched.case, dispatched.unserved_mw, profile=name, hour=index, time=time)


def _with_profile(own: OperatingPoints, profile: Any, available: Any, column: Any, rule: str | None) -> OperatingPoints:
    read = read_profile(profile, available, own.origin or own.case.grid, column)
    return replace(own, profile=read, rule=rule or own.rule)


def _chosen(stored: list[dict[str, Any]], name: str | None) -> dict[str, Any]:
    found = [row for row in stored if name in (None, row["profile"])]
    if len(found) == 1:
        return found[0]
    if not stored:
        raise CascadeError(
            f"This case has no stored profile. Give {flag('profile')} with a file, or {flag('scenario')} with an event."
        )
    names = listed(quoted(row["profile"]) for row in stored)
    raise CascadeError(f"The stored profiles are {names}. Choose one with {flag('profile_name')}.")


def _read_again(own: OperatingPoints, stored: dict[str, Any]) -> OperatingPoints:
    """The database has only the files' names. Those are not trusted, so nothing that the files hold is shown."""
    words = stored["arguments"] or []
    profile, available, column = (
        [path for option, path in zip(words[::2], words[1::2], strict=False) if option == flag(name)]
        for name in ("profile", "available", "column")
    )
    try:
        points = _with_profile(own, profile, available, column, stored["dispatch"])
    except CascadeError:
        points = own
    if points.digest != stored["profile_digest"]:
        source = f"{listed(map(quoted, profile + available))}, now changed or not in this folder" if words else "memory"
        raise CascadeError(
            f"The profile {quoted(stored['profile'])} was read from {source}. Give it again, with {flag('profile')}."
        )
    return points


def _row_of(profile: Profile, hour: str) -> int:
    """Find a row by its time, by the word peak, or else by its number in `profile_hours`."""
    times, wanted = profile.times.tolist(), _instant(hour)
    rows = [row for row, time in enumerate(times) if folded(time) == folded(hour)]
    if not rows and wanted:
        rows = [row for row, time in enumerate(times) if _instant(time) == wanted]
    if len(rows) > 1:
        raise CascadeError(f"{quoted(hour)} is the time of hours {listed(rows)}. Give one of those numbers.")
    if rows:
        return rows[0]
    if folded(hour) == "peak":
        return int(np.where(profile.weights > 0, profile.load_mw, -np.inf).argmax())
    if is_whole(hour) and int(hour) < len(times) and not all(map(is_whole, times)):
        return int(hour)
    near = sorted(times)[max(bisect(sorted(times), hour) - 1, 0)] if wanted else times[0]
    raise CascadeError(
        f"{profile.source} has no hour {quoted(hour)}: it runs from {times[0]} to {times[-1]}. "
        f"Give a time as it stands there, such as {quoted(near)}, or peak."
    )


def _instant(text: str) -> datetime | None:
    """Times in a profile are in UTC or in no zone, so one that names no zone is read as the profile's are."""
    try:
        time = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        return None
    return time.replace(tzinfo=time.tzinfo or UTC)


def _of_event(study: Study, asked: Any, hour: str) -> Replay:
    """Draw the damage. Each seed gives the elements one stress for all hours, so its hours fit together."""
    scenario, index = _event_named(study, asked.scenario)
    assert scenario.hazard
    with study.database.reading() as session:
        data, event = load_outage_data(session, study.case_id, scenario.hazard), scenario.hazard.events[index]
    case = with_substations(study.case) if len(data.can_fail) > len(study.case.can_fail) else study.case
    course, time = scenario.hazard.course(index, data), _instant(hour)
    number = int(hour) if is_whole(hour) else -1
    if time and event.failure_hours.size and not is_whole(hour):
        number = int((time.timestamp() / 3600 - event.start_hours) // 1)
    if not 0 <= number < (last := int(course.edges()[-1])):
        raise CascadeError(
            f"{quoted(asked.scenario)} has no hour {quoted(hour)}. Give one from 0 to {last - 1}, when all is repaired."
        )
    dependence, random = Dependence(scenario, data), np.random.default_rng(asked.seed)
    stress = dependence.field.draw(random, 1)[0]
    if (freedom := scenario.degrees_of_freedom) is not None:
        stress = stress * np.sqrt(freedom / random.chisquare(freedom))
    of_standing, of_failing = course.chances(number, number + 1)
    is_out, is_out_by_its_end = (
        (stress < Chances(dependence, chance).limits) & case.can_fail
        for chance in (of_standing, of_standing + (1 - of_standing) * of_failing)
    )
    standing, sudden = np.flatnonzero(is_out), np.flatnonzero(is_out_by_its_end & ~is_out)
    notices.info(
        f"In hour {number} of {quoted(asked.scenario)}, this draw has {counted(len(standing), 'element')} out already, "
        f"and {len(sudden):,} failing. Another {flag('seed')} gives another draw."
    )
    unserved_mw = np.zeros(len(study.case.grid.buses))
    return Replay(case, unserved_mw, None, asked.scenario, number, None, standing, sudden)


def _event_named(study: Study, name: str) -> tuple[Scenario, int]:
    """An event goes by its scenario's name, and one of a catalogue by scenario/event."""
    with study.database.reading() as session:
        hazards = [(one, one.hazard.events) for one in stored_scenarios(session, study.case_id) if one.hazard]
    named = {
        one.name if len(events) == 1 else f"{one.name}/{event.name}": (one, index)
        for one, events in hazards
        for index, event in enumerate(events)
    }
    if name in named:
        return named[name]
    near = [known for known in named if known.startswith(f"{name}/")] or named
    advice = f"Choose from {listed(map(quoted, near))}" if near else f"Add one with `assess {flag('threats')}`"
    raise CascadeError(f"{quoted(name)} is not one stored event. {advice}.")
