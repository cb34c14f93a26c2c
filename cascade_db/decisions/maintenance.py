"""Planned outages: each is a variant, and each week of a profile has its own share of the draws."""

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.dispatch.islands import drop_dead_islands
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import Action
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.grid.profile import Profile
from cascade_db.response.variant import Variant

HOURS_A_WEEK = 168


def during(base: Variant, outage: Element) -> Variant:
    """Return the variant with these members out, balanced again or redispatched as its case was."""
    branches, units = outage.opens(base.points.case.grid)
    actions = [Action("take_out", index + 1) for index in sorted({*branches.tolist(), *outage.branches})]
    actions += [Action("stop_unit", index + 1) for index in sorted({*units.tolist(), *outage.units})]
    return base.after(actions + [Action("scopf")] * (base.points.rule == "scopf"))


def weeks_of(profile: Profile) -> Ints:
    """Number each hour's week from 0: by its date if it has one, and otherwise by its row. Empty weeks are skipped."""
    try:
        days = np.array([str(time)[:10] for time in profile.times], "datetime64[D]")
        is_dated = all(len(str(time)) >= 10 for time in profile.times)
    except ValueError:
        is_dated = False
    week = (days - days.min()).astype(np.int64) // 7 if is_dated else np.arange(len(profile)) // HOURS_A_WEEK
    counted_weeks = np.unique(week[profile.weights > 0])
    return np.minimum(np.searchsorted(counted_weeks, week), len(counted_weeks) - 1)


def cut_off_share(outage: Element, grid: Grid) -> float:
    """Return the share of the load that the outage leaves with no supply."""
    try:
        is_cut_off = grid.buses.in_service & ~drop_dead_islands(outage.taken_from(grid))[0].buses.in_service
    except CascadeError:  # no unit is left
        return 1.0
    return float(np.maximum(grid.buses.load_mw[is_cut_off], 0).sum()) / grid.load_mw
