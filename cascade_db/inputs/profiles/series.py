"""What one source says about each of its hours, and how several sources join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.profiles.targets import Target, target_name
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
        )


def joined(sources: Sequence[Series], grid: Grid) -> Series:
    """Put sources with the same columns one after another, and the others side by side, in the hours that all have."""
    by_columns: dict[frozenset[Target], list[Series]] = {}
    for source in _settled(sources):
        by_columns.setdefault(frozenset(source.columns), []).append(source)
    parts = [_in_sequence(same) for same in by_columns.values()]
    notes = [note for part in parts for note in part.notes]
    parts = _by_position(parts)

    shared = set.intersection(*(set(part.times) for part in parts))
    if not shared:
        spans = listed(f"{part.name} runs from {part.times[0]} to {part.times[-1]}" for part in parts)
        raise CascadeError(
            f"The tables have no hour in common: {spans}.\nGive them the same times, with a time zone in all or none."
        )
    times = [time for time in parts[0].times if time in shared]
    columns: dict[Target, Floats] = {}
    source_of: dict[Target, str] = {}
    aligned = []
    for part in parts:
        if left_out := [hour for hour, time in enumerate(part.times) if time not in shared]:
            lacking = next(other.name for other in parts if part.times[left_out[0]] not in other.times)
            notes.append(
                f"{part.place(left_out[0])}: {lacking} has no row for {part.times[left_out[0]]}. Only the "
                f"{counted(len(times), 'hour')} that all tables have are used, which leaves out {len(left_out):,} of "
                f"{part.name}. Add the missing rows to use them."
            )
        hour_of = {time: hour for hour, time in enumerate(part.times)}
        aligned.append(part.only(np.array([hour_of[time] for time in times])))
        for target, values in aligned[-1].columns.items():
            if target in columns:
                raise CascadeError(
                    f"{source_of[target]} and {part.name} both give {target_name(grid, target)}. Keep it in one."
                )
            columns[target] = values
            source_of[target] = part.name
    return Series(parts[0].name, times, aligned[0].lines, columns, _one_weight(aligned), notes=tuple(notes))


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
    return Series(
        " + ".join(source.name for source in sources),
        list(seen),
        np.concatenate([source.lines for source in sources]),
        {target: np.concatenate([source.columns[target] for source in sources]) for target in first.columns},
        np.concatenate(weights) if weights else None,
        notes=tuple(note for source in sources for note in source.notes),
    )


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
        in_file_order = [timed.times[hour] for hour in np.argsort(timed.lines, kind="stable")]
        matched.append(replace(part, times=in_file_order) if is_untimed else part)
    return matched


def _one_weight(parts: Sequence[Series]) -> Floats | None:
    weighted = [(part.name, part.weights) for part in parts if part.weights is not None]
    for name, weights in weighted[1:]:
        if not np.allclose(weights * weighted[0][1].sum(), weighted[0][1] * weights.sum(), atol=0):
            raise CascadeError(f"{weighted[0][0]} and {name} give the hours different weights. Keep them in one table.")
    return weighted[0][1] if weighted else None
