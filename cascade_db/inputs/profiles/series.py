"""What one source says about each of its hours, and how several sources join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.profiles.spans import Spans
from cascade_db.inputs.profiles.targets import Target, target_name
from cascade_db.inputs.tables.times import require_like_zones
from cascade_db.wording import counted, listed

MOST_CELLS = 100_000_000
"""Hours × series, in a source that is not a table."""
NO_TIME = "row"
"""Begins the label of an hour whose table has no time."""


@dataclass(frozen=True)
class Series:
    name: str
    times: list[str]
    """One label for each hour. No two are the same, and equal times have equal labels in every source."""
    lines: Ints
    columns: dict[Target, Floats]
    """By hour, in MW. NaN where the hour leaves a unit to the dispatch."""
    weights: Floats | None = None
    spans: Spans | None = None
    """If the hours have dates. They are then in order."""
    seconds: Floats | None = None
    """How long each hour lasts, where that is known."""
    other_reading: "Series | None" = None
    """The same with day and month swapped, where the dates fit both orders."""
    notes: tuple[str, ...] = ()

    def place(self, hour: int) -> str:
        return f"{self.name}:{self.lines[hour]}"

    def only(self, hours: Ints) -> "Series":
        return replace(
            self,
            times=[self.times[hour] for hour in hours.tolist()],
            lines=self.lines[hours],
            columns={target: values[hours] for target, values in self.columns.items()},
            weights=None if self.weights is None else self.weights[hours],
            spans=self.spans and self.spans.take(hours),
            seconds=None if self.seconds is None else self.seconds[hours],
        )


def joined(sources: Sequence[Series], grid: Grid) -> Series:
    """Put sources with the same columns one after another, and the others side by side, in the time that all cover."""
    require_like_zones(((source.name, source.spans.is_utc) for source in sources if source.spans), "time")
    by_columns: dict[frozenset[Target], list[Series]] = {}
    for source in _settled(sources):
        by_columns.setdefault(frozenset(source.columns), []).append(source)
    parts = _by_position([_in_sequence(same) for same in by_columns.values()])
    notes = [note for part in parts for note in part.notes]
    times, seconds, rows = _in_common(parts)
    if not times:
        spans = listed(f"{part.name} runs from {part.times[0]} to {part.times[-1]}" for part in parts)
        raise CascadeError(f"The tables have no hour in common: {spans}.\nGive them the same times.")
    columns: dict[Target, Floats] = {}
    source_of: dict[Target, str] = {}
    weights = []
    for part, own in zip(parts, rows, strict=True):
        if len(left_out := np.setdiff1d(np.arange(len(part.times)), own)):
            others = listed(other.name for other in parts if other is not part)
            notes.append(
                f"{part.place(left_out[0])}: {others} has no row for {part.times[left_out[0]]}. Only the "
                f"{counted(len(times), 'hour')} that all tables have are used, which leaves out {len(left_out):,} of "
                f"{part.name}. Add the missing rows to use them."
            )
        for target, values in part.columns.items():
            if target in columns:
                raise CascadeError(
                    f"{source_of[target]} and {part.name} both give {target_name(grid, target)}. Keep it in one."
                )
            columns[target], source_of[target] = values[own], part.name
        if part.weights is not None:
            share = seconds / part.spans.seconds[own] if part.spans and seconds is not None else 1
            weights.append((part.name, part.weights[own] * share))
    for name, other in weights[1:]:
        if not np.allclose(other * weights[0][1].sum(), weights[0][1] * other.sum(), atol=0):
            raise CascadeError(f"{weights[0][0]} and {name} give the hours different weights. Keep them in one table.")
    weight, lines = weights[0][1] if weights else None, parts[0].lines[rows[0]]
    return Series(parts[0].name, times, lines, columns, weight, None, seconds, notes=tuple(notes))


def _in_common(parts: Sequence[Series]) -> tuple[list[str], Floats | None, list[Ints]]:
    """Return the hours that all parts cover, how long each lasts, and its row in each part.

    With dates, an hour begins wherever a row of any part does, and a longer row holds for all the hours within it.
    """
    if len(dated := [part.spans for part in parts if part.spans]) < len(parts):
        hour_of = [{time: hour for hour, time in enumerate(part.times)} for part in parts]
        times = [time for time in parts[0].times if all(time in hours for hours in hour_of)]
        rows = [np.array([hours[time] for time in times], np.int64) for hours in hour_of]
        known = (part.seconds[own] for part, own in zip(parts, rows, strict=True) if part.seconds is not None)
        return times, next(known, None), rows
    every = Spans.end_to_end(dated)
    every = every.take(np.unique(every.ranks(), return_index=True)[1])
    holding = np.array([spans.holding(every) for spans in dated])
    shared = np.flatnonzero((holding >= 0).all(axis=0))
    ends = [(spans.start + spans.seconds)[own] for spans, own in zip(dated, holding[:, shared], strict=True)]
    return every.take(shared).labels(), np.min(ends, axis=0) - every.start[shared], list(holding[:, shared])


def _settled(sources: Sequence[Series]) -> list[Series]:
    """Read dates that fit both orders in the one that agrees best with the first table that leaves no doubt."""
    certain = next((source for source in sources if source.other_reading is None), sources[0])
    times = set(certain.times)
    return [
        max(filter(None, [source, source.other_reading]), key=lambda reading: len(times.intersection(reading.times)))
        for source in sources
    ]


def _in_sequence(sources: Sequence[Series]) -> Series:
    first = sources[0]
    if len(sources) == 1:
        return first
    seen: dict[str, str] = {}
    for source in sources:
        for hour, time in enumerate(source.times):
            if time in seen:
                raise CascadeError(
                    f"{source.place(hour)}: {time} is also at {seen[time]}, with the same columns. Keep one of them."
                )
            seen[time] = source.place(hour)
    weights = [source.weights for source in sources if source.weights is not None]
    if 0 < len(weights) < len(sources):
        raise CascadeError(f"Only some of {listed(one.name for one in sources)} have weights. Give them all, or none.")
    dated = [source.spans for source in sources if source.spans]
    lengths = [source.seconds for source in sources if source.seconds is not None]
    whole = Series(
        " + ".join(source.name for source in sources),
        list(seen),
        np.concatenate([source.lines for source in sources]),
        {target: np.concatenate([source.columns[target] for source in sources]) for target in first.columns},
        np.concatenate(weights) if weights else None,
        Spans.end_to_end(dated) if len(dated) == len(sources) else None,
        np.concatenate(lengths) if len(lengths) == len(sources) else None,
        notes=tuple(note for source in sources for note in source.notes),
    )
    return whole.only(np.argsort(whole.spans.ranks())) if whole.spans else whole


def _by_position(parts: Sequence[Series]) -> list[Series]:
    """Give a table with no times those of the others, row by row."""
    timed = next((part for part in parts if not part.times[0].startswith(f"{NO_TIME} ")), parts[0])
    matched = []
    for part in parts:
        is_untimed = part.times[0].startswith(f"{NO_TIME} ")
        if is_untimed and len(part.times) != len(timed.times):
            raise CascadeError(
                f"{part.name} has no time column and {counted(len(part.times), 'row')}, but {timed.name} has "
                f"{counted(len(timed.times), 'hour')}.\nAdd a time column, or give them the same rows."
            )
        if is_untimed and part is not timed:
            in_order = part.only(np.argsort(np.argsort(timed.lines, kind="stable")))
            part = replace(in_order, times=timed.times, spans=timed.spans, seconds=timed.seconds)
        matched.append(part)
    return matched
