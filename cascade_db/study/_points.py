"""The operating points that are assessed, and the search that each kind needs first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from time import monotonic
from typing import cast

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.assessment.anchors import LEADING
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.plan import LARGE_GRID, Plan
from cascade_db.assessment.rounds import Searches, search_points
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.tasks import Job
from cascade_db.digests import digest_of
from cascade_db.dispatch.hours import Dispatcher, Rule
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.profile import Profile
from cascade_db.grid.sets import stacked
from cascade_db.notices import notices
from cascade_db.search.known import MOST_SUSPECTS, PROBED_PARTS, SLOW_TRIALS, TRIALS, Known, guess_suspects
from cascade_db.search.space import SearchSpace
from cascade_db.store.probabilities import index_sets
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._sample import run_trials
from cascade_db.study._state_rows import id_lists
from cascade_db.study._study import SearchWorkers, Study
from cascade_db.wording import counted, quoted

LARGEST_ANCHOR = 5
BANDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
"""The quantiles of load at which hours are grouped. Up to 24 hours each have a group of their own."""


@dataclass(frozen=True)
class Points:
    """The case's own operating point, or the hours of a profile."""

    study: Study
    profile: Profile | None = None
    dispatch: str | None = None
    arguments: list[str] | None = None
    """The words of a command line that give this profile, if it came from files."""

    @property
    def usual_rule(self) -> str:
        return "scopf" if self.study.recipe.scopf else "balance"

    @property
    def rule(self) -> Rule:
        return cast(Rule, self.dispatch or self.usual_rule)

    @property
    def name(self) -> str | None:
        return self.profile.name + ("" if self.rule == self.usual_rule else f" ({self.rule})") if self.profile else None

    @cached_property
    def digest(self) -> str:
        return digest_of(self.profile.digest, self.rule) if self.profile else ""

    @cached_property
    def hours(self) -> Hours:
        return self.at_load(1.0) if self.profile else Hours.only(self.study.case)

    def at_load(self, factor: float) -> Hours:
        assert self.profile
        dispatcher = Dispatcher(self.study.case, self.profile, self.rule, self.study.recipe.rating, load_scale=factor)
        return Hours(dispatcher.case_at, self.profile.weights, self.profile.load_mw * factor)

    def of(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Keep the rows of these points."""
        return rows.filter(pl.col("profile").eq_missing(self.name))


def store_profile(points: Points) -> None:
    """Store the profile's hours, in place of any other's of the same name."""
    study, profile = points.study, points.profile
    assert profile
    ids = {"case_id": pl.lit(study.case_id), "profile_digest": pl.lit(points.digest)}
    hours = {
        "hour": np.arange(len(profile)),
        "time": profile.times.tolist(),
        "weight": profile.weights,
        "load_mw": profile.load_mw,
        "load_band": _load_bands(profile.load_mw, profile.weights),
    }
    whole = {
        "profile": points.name,
        "dispatch": points.rule,
        "hour_count": len(profile),
        "least_load_mw": profile.load_mw[profile.load_mw > 0].min(initial=profile.load_mw.max()),
        "peak_load_mw": profile.load_mw.max(),
        "arguments": points.arguments,
    }
    with study.database.writing() as session:
        before = session.read("profiles", case_id=study.case_id, profile=points.name)["profile_digest"]
        if (before != points.digest).any():
            notices.warning(f"The profile {quoted(str(points.name))} has changed, so its earlier figures are replaced.")
        session.replace(
            "profiles", pl.DataFrame([whole]).with_columns(**ids), case_id=study.case_id, profile=points.name
        )
        session.append("profile_hours", pl.DataFrame(hours).with_columns(**ids))


def search_hours(points: Points, plan: Plan, deadline: float) -> Searches:
    """Search the profile's representative hours, unless that is stored."""
    study, searches = points.study, Searches()
    for (hour,), rows in study.read("hour_searches", profile_digest=points.digest).sort("position").group_by("hour"):
        sets = rows.slice(1)
        known = Known(index_sets(sets, study.branch_count), sets["lost_mw"].to_numpy())
        searches[0, cast(int, hour)] = rows["left_out"][0] or known
    wanted = [(0, hour) for hour in plan.hours.representative().tolist() if (0, hour) not in searches]
    with study.writer("assess", {"profile": points.name}) as writer:
        for point, found in search_points(study.compute, plan, wanted, deadline):
            searches[point] = found
            if isinstance(found, Known):
                lists = id_lists(stacked([np.full((1, 1), -1), found.sets]), study.branch_count)
                rows = pl.DataFrame({"element_ids": lists, "lost_mw": np.r_[0.0, found.lost_mw]})
            else:
                rows = pl.DataFrame({"left_out": [found]})
            keys = {
                "profile_digest": pl.lit(points.digest),
                "hour": pl.lit(point[1]),
                "position": pl.int_range(pl.len()),
            }
            writer.add({"hour_searches": rows.with_columns(**keys)})
    if len(searches) == len(plan.hours.representative()) and all(isinstance(one, str) for one in searches.values()):
        assert points.profile
        (_, hour), reason = min(searches.items())
        raise CascadeError(
            f"None of the {counted(len(searches), 'hour')} tried can be assessed. {points.profile.place(hour)}: "
            f"{reason} Check that the profile is in MW and is this grid's, or try --dispatch scopf."
        )
    return searches


def enumerate_if_cheap(study: Study, workers: SearchWorkers, deadline: float) -> bool:
    """Return whether all malignant pairs are known afterwards."""
    if study.is_enumerated(2):
        return True
    suspects = sum(workers.gather("Sizing the search", Job(partial(_start_sizing, study.case)), PROBED_PARTS))
    return suspects <= MOST_SUSPECTS and enumerate_up_to(study, workers, 2, deadline)


def sample_if_needed(study: Study, deadline: float) -> None:
    """Run a few trials of Random Chemistry, unless larger malignancies have been looked for already."""
    trials = TRIALS if study.can(Screened) else SLOW_TRIALS
    if not LEADING[3] < study.case.can_fail.sum() <= LARGE_GRID or is_past(deadline):
        return
    with study.database.reading():
        is_searched = len(study.read("triple_blocks")) or study.is_enumerated(3)
        is_searched = is_searched or study.read("sampling")["trials"].sum() >= trials
    if not is_searched:
        with suppress(CascadeError):  # too robust for trials; a failing simulator will fail again in the draws
            run_trials(study, until=trials, time=max(deadline - monotonic(), 1.0))


def stored_search(study: Study) -> Searches:
    """Return all that is known of the case's own operating point."""
    with study.database.reading() as session:
        sets = (
            session.read("known_sets", case_id=study.case_id)
            .filter(pl.col("k") <= LARGEST_ANCHOR)
            .sort("malignancy_id")
        )
        done: Sequence[int] = session.read("enumerations", case_id=study.case_id, share_done=1)["k"].to_list()
    return {(0, 0): Known(index_sets(sets, study.branch_count), sets["lost_mw"].to_numpy(), max([1, *done]))}


def _start_sizing(case: Case, space: SearchSpace) -> Callable[[Ints], float]:
    return partial(guess_suspects, space, case)


def _load_bands(load_mw: Floats, weights: Floats) -> Ints:
    order, band = np.argsort(load_mw, kind="stable"), np.zeros(len(load_mw), np.int64)
    below = np.cumsum(weights[order]) - weights[order] / 2
    band[order] = np.arange(len(order)) if len(order) <= 24 else np.searchsorted(BANDS, below)
    return np.unique(band, return_inverse=True)[1] + 1
