"""The events of a scenario's hazard: one, or a catalogue of many, each with a yearly rate."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cascade_db.inputs.entries import Entry
from cascade_db.inputs.hazards.events import KEYS, EventReader, MissesGrid
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.table import read_table
from cascade_db.outages.hazards.event import Event
from cascade_db.outages.hazards.wind import Track
from cascade_db.wording import counted, listed, quoted, valid_text

MOST_EVENTS = 2000
WORTH_PROCESSES = 100
"""Storms. Threads start at once, but mostly wait for the interpreter."""
RATE = "events_per_year"
_SETTINGS = (*KEYS, *dict.fromkeys(key for keys in KEYS.values() for key in keys))
_EVENT_KEYS = (*_SETTINGS, "name", RATE)
_NUMBERS = ("band", "hours", "reach_km", "gust_factor", "expected_outages", RATE)


def read_events(scenario: Entry, folder: Path, reader: EventReader) -> list[Event]:
    if "hazard" not in scenario:
        raise scenario.error(f"fragility, repair and {RATE} need a hazard, such as " + 'hazard = { track = "ike.txt" }')
    hazard = Entry(scenario.values["hazard"], f"{scenario.place}, hazard", (*_SETTINGS, "events", "years"))
    if "expected_outages" in scenario:
        hazard.values = {"expected_outages": scenario.values["expected_outages"], **hazard.values}
    if "years" in hazard:
        return _seasons(scenario, hazard, reader)
    if "events" not in hazard:
        entries, rates = [hazard], [_rate(scenario) if RATE in scenario else None]
    elif RATE in scenario:
        raise scenario.error(f"each of its events has its own {RATE}; remove the scenario's")
    else:
        entries = _listed_events(hazard, folder)
        rates = [_rate(entry) for entry in entries]
    kinds = [_kind(entry) for entry in entries]
    if "fragility" in scenario and set(kinds) == {"probabilities"}:
        raise scenario.error("a table of probabilities needs no fragility curves; remove them")
    events, misses = list[Event](), list[str]()
    for entry, kind, rate in zip(entries, kinds, rates, strict=True):
        try:
            event = reader.read(entry, kind)
        except MissesGrid as miss:
            if len(misses) == len(entries) - 1:
                raise entry.error(str(miss).rstrip(".")) from None
            event = Event(miss.name)
            misses.append(entry.text("name") or event.name)
        events.append(replace(event, name=valid_text(entry.text("name") or event.name), events_per_year=rate))
    if misses:
        reader.warnings.append(f"The grid is missed by {counted(len(misses), 'event')}: {listed(map(quoted, misses))}.")
    if len(measures := sorted({event.measure for event in events if event.measure})) > 1:
        raise hazard.error(f"its events measure {listed(measures)}; give each kind a scenario of its own")
    return events


def _seasons(scenario: Entry, hazard: Entry, reader: EventReader) -> list[Event]:
    """Return the storms of a span of years that bring a gale to the grid. Each comes once in that span."""
    years = hazard.values["years"]
    if not (isinstance(years, list | tuple) and [type(one) for one in years] == [int, int] and years[0] <= years[1]):
        raise hazard.error("years must be the first season and the last, such as years = [1950, 2024]")
    others = [key for key in ("storm", "events", "expected_outages") if key in hazard] + [RATE] * (RATE in scenario)
    if others or _kind(hazard) != "track":
        raise hazard.error(
            f"years takes all the storms of a `track`, so it does not go with {listed(others) or _kind(hazard)}"
        )
    with hazard.placing():
        storms = reader.storms(hazard)
    if not all(storm.year.isdecimal() for storm in storms):
        raise hazard.error("years needs each storm's season; add a column SEASON to the track's table")
    (first, last), held = years, [int(storm.year) for storm in storms]
    if first < min(held) or last > max(held):
        reader.warnings.append(
            f"The track's file has storms from {min(held)} to {max(held)} only, and the other years count as calm."
        )
    chosen = [storm for storm in storms if first <= int(storm.year) <= last]
    if lone := [storm.label for storm in chosen if storm.fix_count < 2]:
        reader.notes.append(f"A storm with one fix has no path, and is left out: {listed(map(quoted, lone))}.")
    with hazard.placing():
        tracks = [storm.read() for storm in chosen if storm.fix_count > 1]
    events = []
    for event, notes in _gales(hazard, reader, tracks):
        reader.notes += notes
        events += [replace(event, name=valid_text(event.name), events_per_year=1 / (last - first + 1))] if event else []
        if len(events) > MOST_EVENTS:
            raise hazard.error(f"over {MOST_EVENTS:,} storms reach the grid; give fewer years")
    if not events:
        raise hazard.error(f"none of the {len(chosen):,} storms of those years reaches the grid; check its coordinates")
    reader.notes.append(f"Of {counted(len(chosen), 'storm')} from {first} to {last}, {len(events):,} reached the grid.")
    return events


def _gales(hazard: Entry, reader: EventReader, tracks: list[Track]) -> Iterator[tuple[Event | None, list[str]]]:
    """The first is read here, as it reads the curves and places the spans for all."""
    yield from (_gale(hazard, reader, track) for track in tracks[:1])
    with reader.compute.start(reader.for_workers(), threads=len(tracks) < WORTH_PROCESSES) as workers:
        yield from workers.each("Putting storms on the grid", partial(_gale, hazard), tracks[1:])


def _gale(hazard: Entry, reader: EventReader, track: Track) -> tuple[Event | None, list[str]]:
    """Return the storm's event, if it reaches the grid, and take the notes that it leaves."""
    before, event = len(reader.notes), None
    with suppress(MissesGrid):
        event = reader.read(hazard, "track", track)
    notes, reader.notes[before:] = reader.notes[before:], []
    return event if event and len(event.element_ids) else None, notes


def _rate(entry: Entry) -> float:
    return entry.number(RATE, 1e-12, 10_000)


def _kind(entry: Entry) -> str:
    kinds = [kind for kind in KEYS if kind in entry]
    if len(kinds) != 1:
        raise entry.error(f"give exactly one of {listed(KEYS)}, with the path of a file")
    if odd := [key for key in _SETTINGS if key in entry and key not in (*kinds, *KEYS[kinds[0]])]:
        raise entry.error(f"{listed(odd)} does not go with `{kinds[0]}`, which takes {listed(KEYS[kinds[0]])}")
    return kinds[0]


def _listed_events(hazard: Entry, folder: Path) -> list[Entry]:
    """Each event takes the hazard's keys, unless it has its own."""
    if isinstance(hazard.values["events"], list | tuple | Mapping):
        entries = hazard.parts("events", _EVENT_KEYS, MOST_EVENTS)
    else:
        with hazard.placing():
            entries = _rows(hazard, folder)
    if not 1 <= len(entries) <= MOST_EVENTS:
        raise hazard.error(f"it must have 1 to {MOST_EVENTS:,} events")
    shared = {key: value for key, value in hazard.values.items() if key != "events"}
    return [Entry({**shared, **entry.values}, entry.place, _EVENT_KEYS) for entry in entries]


def _rows(hazard: Entry, folder: Path) -> list[Entry]:
    """Read a table whose columns are the keys. Its paths are from its own folder."""
    source = hazard.source("events", folder)
    table, problems = read_table(source, lambda keys: header_key(RATE) in keys, RATE), Problems()
    columns: dict[str, list[Any]] = {}
    for key in _EVENT_KEYS:
        if (column := table.find([header_key(key)])) is None:
            continue
        if key in _NUMBERS:
            columns[key] = ["" if np.isnan(value) else float(value) for value in table.numbers([column], problems)[0]]
        elif key in KEYS and isinstance(source, Path):
            columns[key] = [text and source.absolute().parent / text for text in table.texts(column)]
        else:
            columns[key] = table.texts(column)
    problems.raise_any()
    return [
        Entry(
            {key: values[row] for key, values in columns.items() if values[row] != ""},
            f"{hazard.place}, {table.place(row)}",
            _EVENT_KEYS,
        )
        for row in range(min(len(table), MOST_EVENTS + 1))
    ]
