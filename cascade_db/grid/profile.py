"""A profile: many operating points of one network. Each is called an hour, however long it lasts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, Texts
from cascade_db.digests import digest_of
from cascade_db.grid.model import Grid
from cascade_db.grid.point import capacity_mw
from cascade_db.grid.transfers import carrying

LOSSES = 0.05
"""Where a profile gives every unit's output, their sum may miss the load by this share, as metered outputs do."""
ALIKE = 0.01
RATING_SCALE, OUTAGE_RATE_SCALE = 0, 1
"""Indices of `Profile.scales`."""


@dataclass(frozen=True)
class Loads:
    """A bus's load is its share of its group's. A bus in group -1 keeps the case's load."""

    group: Ints
    """By bus, as is the next."""
    share: Floats
    group_mw: Floats
    """By hour and group."""

    def at(self, hour: int, usual_mw: Floats) -> Floats:
        return np.where(self.group < 0, usual_mw, self.share * np.append(self.group_mw[hour], 0)[self.group])


@dataclass(frozen=True)
class Settings:
    """One quantity of some units, DC lines or branches."""

    indices: Ints
    values: Floats
    """By hour and entry of `indices`. NaN where the hour does not set it."""

    def at(self, hour: int, count: int) -> tuple[Flags, Floats]:
        """Return, for all `count` rows of the grid's table, whether the hour sets it, and to what."""
        values = np.full(count, np.nan)
        values[self.indices] = self.values[hour]
        return ~np.isnan(values), values


@dataclass(frozen=True)
class Profile:
    name: str
    times: Texts
    """A label for each hour, such as "2020-07-05 13:00"."""
    weights: Floats
    """The probability of each hour."""
    load_mw: Floats
    """The total load of each hour."""
    loads: Loads
    output_mw: Settings
    available_mw: Settings
    unit_status: Settings
    """Whether units are in service, whatever their output."""
    transfer_mw: Settings
    """What DC lines take from their from bus."""
    received_mw: Settings
    """What they put into their to bus, where the source says."""
    branch_status: Settings
    limit_mw: Settings
    scales: Settings
    """What multiplies every rating, and every outage rate."""
    max_mw: Settings
    """Units' limits. Unlike available power, they do not make a unit produce."""
    span_hours: float | None
    """How long its rows last in all, if they have times and no weights."""
    source: str
    """The first table, in which `lines` are the hours' line numbers."""
    lines: Ints
    notes: tuple[str, ...] = ()
    """What the user should know about how it was read."""

    def __len__(self) -> int:
        return len(self.times)

    def place(self, hour: int) -> str:
        return f"{self.source}:{self.lines[hour]}"

    @cached_property
    def digest(self) -> str:
        """Depends on the hours and their values, and not on how the files spell them."""
        settings = [one for one in vars(self).values() if isinstance(one, Settings)]
        if not any(len(one.indices) for one in settings[-3:]):  # as in format 2, which had none of these
            settings = settings[:-3]
        arrays = [part for one in settings for part in (one.indices, np.nan_to_num(one.values, nan=np.inf))]
        loads = self.loads
        return digest_of("\n".join(self.times), self.weights, loads.group, loads.share, loads.group_mw, *arrays)

    @cached_property
    def patterns(self) -> Ints:
        """Number the hours so that those with the same branches in service share a number."""
        return _numbered(np.nan_to_num(self.branch_status.values, nan=-1))

    @cached_property
    def stand_ins(self) -> Ints:
        """By hour: the hour of highest load among those whose every value is within about 1% of its own."""
        settings = [value.values for value in vars(self).values() if isinstance(value, Settings)]
        values = np.hstack([self.loads.group_mw, *settings])
        steps = ALIKE * np.abs(np.nan_to_num(values)).max(axis=0)
        group = _numbered(np.nan_to_num(np.round(values / np.maximum(steps, 1e-12)), nan=0.5))
        return self.peaks(group)[group]

    @property
    def _of_units(self) -> tuple[Settings, ...]:
        return self.max_mw, self.available_mw, self.output_mw, self.unit_status

    def scale(self, index: int) -> Floats:
        """Return one of the scales by hour."""
        return np.nan_to_num(self.scales.values[:, self.scales.indices == index], nan=1).prod(axis=1)

    def capacity_mw(self, grid: Grid) -> Floats:
        """Return roughly what the units in service can give in each hour."""
        most_mw, is_online = np.maximum(capacity_mw(grid), 0), grid.units.in_service
        named = np.unique(np.concatenate([one.indices for one in self._of_units]))
        own_mw, own_status = np.tile(most_mw[named], (len(self), 1)), np.tile(is_online[named], (len(self), 1))
        for settings in self._of_units:
            columns, is_set = np.searchsorted(named, settings.indices), ~np.isnan(settings.values)
            own_status[:, columns] = np.where(is_set, settings.values != 0, own_status[:, columns])
            if settings is self.available_mw or settings is self.max_mw:
                own_mw[:, columns] = np.where(is_set, settings.values, own_mw[:, columns])
        return np.delete(most_mw * is_online, named).sum() + (own_mw * own_status).sum(axis=1)

    def largest(self, grid: Grid) -> Grid:
        """Return the grid with each load, capacity and transfer at its greatest size, and every unit that ever runs."""
        buses, units, lines = grid.buses, grid.units, grid.dc_lines
        most_mw, is_online, sent_mw = units.max_mw.copy(), units.in_service.copy(), np.abs(lines.from_mw)
        for settings in self._of_units:
            most_mw[settings.indices] = np.fmax(most_mw[settings.indices], np.fmax.reduce(settings.values))
            is_online[settings.indices] = True
        np.fmax.at(sent_mw, self.transfer_mw.indices, np.fmax.reduce(np.abs(self.transfer_mw.values)))
        peaks = self.loads.group_mw[np.abs(self.loads.group_mw).argmax(axis=0), np.arange(self.loads.group_mw.shape[1])]
        return replace(
            grid,
            buses=replace(buses, load_mw=replace(self.loads, group_mw=peaks[None]).at(0, buses.load_mw)),
            units=replace(units, max_mw=most_mw, in_service=is_online),
            dc_lines=replace(lines, in_service=lines.in_service | (sent_mw > 0), from_mw=sent_mw, to_mw=sent_mw),
        )

    def peaks(self, group: Ints) -> Ints:
        """Return the hour of highest load in each group."""
        order = np.lexsort((-self.load_mw, group))
        return order[np.unique(group[order], return_index=True)[1]]

    def grid_at(self, grid: Grid, hour: int) -> Grid:
        """Return the grid with all that the hour sets. It is not balanced.

        A unit with a given output has it. One with only its available power given produces all of that.
        Either is in service unless that is 0. Reactive loads keep their power factor, and DC lines their efficiency.
        """
        buses, branches, units, lines = grid.buses, grid.branches, grid.units, grid.dc_lines
        load_mw = self.loads.at(hour, buses.load_mw)
        growth = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)

        is_capped, available_mw = self.available_mw.at(hour, len(units))
        is_given, given_mw = self.output_mw.at(hour, len(units))
        is_limited, limit_mw = self.max_mw.at(hour, len(units))
        output_mw = np.select([is_given, is_capped], [given_mw, available_mw], np.fmin(units.output_mw, limit_mw))
        max_mw = np.select([is_capped, is_limited], [available_mw, limit_mw], units.max_mw)
        is_switched, unit_status = self.unit_status.at(hour, len(units))
        is_online = np.select([is_switched, is_given | is_capped], [unit_status > 0, output_mw != 0], units.in_service)

        is_set, transfer_mw = self.transfer_mw.at(hour, len(lines))
        lines = carrying(lines, np.where(is_set, transfer_mw, lines.from_mw))
        is_known, received_mw = self.received_mw.at(hour, len(lines))
        has_status, status = self.branch_status.at(hour, len(branches))
        return replace(
            grid,
            buses=replace(buses, load_mw=load_mw, load_mvar=buses.load_mvar * growth),
            branches=replace(branches, in_service=np.where(has_status, status == 1, branches.in_service)),
            units=replace(
                units,
                in_service=is_online,
                output_mw=output_mw,
                min_mw=np.where(is_capped | is_limited, np.minimum(units.min_mw, max_mw), units.min_mw),
                max_mw=max_mw,
            ),
            dc_lines=replace(
                lines,
                in_service=lines.in_service | (is_set & (lines.from_mw != 0)),
                to_mw=np.where(is_known, received_mw, lines.to_mw),
            ),
        )


def _numbered(rows: Floats) -> Ints:
    """Give equal rows the same number, by a random sum of each."""
    return np.unique((rows * np.random.default_rng(0).random(rows.shape[1])).sum(axis=1), return_inverse=True)[1]
