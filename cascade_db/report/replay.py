"""One cascade on the map, step by step: what was out before it, what started it, the operators' race, and each trip."""

from dataclasses import asdict, dataclass, field
from itertools import accumulate

import numpy as np
import polars as pl

from cascade_db.arrays import Floats
from cascade_db.cascade.protocol import AcFlows
from cascade_db.grid.case import Case
from cascade_db.grid.names import branch_labels, unit_labels
from cascade_db.record import COLLAPSE, LOW_VOLTAGE, Cascade
from cascade_db.report.events import Members
from cascade_db.report.markup import bus_words, map_data, render
from cascade_db.report.words import figure, percent
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.walkthrough import Walkthrough
from cascade_db.search.contingencies import Staged
from cascade_db.store.grids import load_coordinates
from cascade_db.store.study import Study
from cascade_db.wording import counted, listed

NAMED_IN_STEP, NAMED_IN_ALL = 3, 20


@dataclass(frozen=True)
class Step:
    kind: str
    """earlier, outage, operators or trip."""
    time: str
    events: list[str]
    effects: list[str]
    opened: list[int] = field(default_factory=list)
    """Branch ids, and -1, -2 and so on for the units."""
    lost_mw: float = 0.0
    buses: list[int] = field(default_factory=list)
    """The indices of those that lose load, and next what each loses."""
    shed_mw: list[float] = field(default_factory=list)


def replay_page(
    study: Study,
    name: str,
    intact: Case,
    outages: tuple[Members, Members],
    course: Staged | Walkthrough,
    cascade: Cascade,
) -> str:
    """Return a self-contained page. `outages` are those that came earlier, and those that start the cascade."""
    with study.database.reading() as session:
        coordinates = load_coordinates(session, study.case_id)
    script, (earlier, sudden) = _Script(intact, "MVA" if study.can(AcFlows) else "MW"), outages
    before = script.before(earlier, course)
    start, *trips = (script.step(step, sudden, cascade) for step in range(len(cascade.time_s)))
    steps = [*before, start, *(race := _race(course)), *trips]
    totals = [f"{figure(lost_mw)} MW lost so far" for lost_mw in accumulate(step.lost_mw for step in steps)]
    losing, threshold_mw = _largest_losses(cascade.bus_lost_mw), course.case.threshold_mw
    detail = [
        f"Before it, {figure(lost_mw)} MW is lost already." if (lost_mw := sum(one.lost_mw for one in before)) else "",
        f"Overloads trip {counted(len(cascade.tripped), 'branch')}, the last at {trips[-1].time}."
        if trips
        else "No overload trips another branch.",
        f"A loss of {figure(threshold_mw)} MW or more counts as a blackout.",
    ]
    share = percent(cascade.lost_mw / intact.grid.load_mw if intact.grid.load_mw > 0 else 0)
    verdict = "A blackout" if cascade.lost_mw >= threshold_mw else "No blackout"
    chance = ", if operators are too late" * bool(race)
    return render(
        "replay.html",
        title=f"{study.record.name}: {name}",
        headline=f"{verdict}: {figure(cascade.lost_mw)} MW lost, {share} of the load{chance}",
        detail=" ".join(filter(None, detail)),
        synthetic_layout=study.record.synthetic_layout,
        losses=[(script.buses[bus], figure(cascade.bus_lost_mw[bus])) for bus in losing[:NAMED_IN_ALL]],
        losing=counted(len(losing), "bus"),
        data={
            "grid": map_data(
                pl.DataFrame({"x_km": coordinates.x_km, "y_km": coordinates.y_km}),
                script.items([one for step in steps for one in step.opened]),
            ),
            "steps": [asdict(step) | {"total": total} for step, total in zip(steps, totals, strict=True)],
        },
    )


class _Script:
    """Puts one case's events into words."""

    def __init__(self, case: Case, flow_unit: str) -> None:
        grid = case.grid
        self._case, self._flow_unit = case, flow_unit
        self._branches, self._units = branch_labels(grid), unit_labels(grid)
        self.buses = [bus_words(*bus) for bus in zip(grid.buses.bus_id.tolist(), grid.buses.name, strict=True)]

    def items(self, opened: list[int]) -> pl.DataFrame:
        """Return the branches, and the units among these, as the map takes them."""
        branches, units = self._case.grid.branches, [-one - 1 for one in opened if one < 0]
        sites = self._case.grid.units.bus_index[units]
        return pl.DataFrame(
            {
                "branch_id": [*range(1, len(branches) + 1), *(-one - 1 for one in units)],
                "label": [*self._branches, *(f"Unit {self._units[one]}" for one in units)],
                "from_index": np.r_[branches.from_index, sites],
                "to_index": np.r_[branches.to_index, sites],
                "in_service": np.r_[branches.in_service, np.ones(len(units), bool)],
            }
        )

    def before(self, earlier: Members, course: Staged | Walkthrough) -> list[Step]:
        """Tell the first outage or the standing ones, and the dispatch that answers them."""
        events, opened = self._out(earlier, "is out")
        if isinstance(course, Walkthrough):
            moved = np.setdiff1d(np.flatnonzero(np.abs(course.moved_mw) > SHORT_MW), earlier[1])
            moves = (
                f"unit {self._units[unit]} by {course.moved_mw[unit]:+,.1f} MW"
                for unit in sorted(moved, key=lambda unit: -abs(course.moved_mw[unit]))
            )
            cut_off_mw, shed_mw = 0.0, course.shortfall_mw
            dispatch = f"Operators move {listed(moves, NAMED_IN_STEP) or 'no unit'}"
        elif course.shed_mw is None:
            return []
        else:
            cut_off_mw, shed_mw, dispatch = course.first_cut_off_mw or 0.0, course.shed_mw, "The grid is redispatched"
        cut_off_mw, shed_mw = (float(mw) if mw > SHORT_MW else 0.0 for mw in (cut_off_mw, shed_mw))
        cut_off = [f"{figure(cut_off_mw)} MW of load is cut off"] * bool(cut_off_mw)
        shed = f"{figure(shed_mw)} MW of load is shed" if shed_mw else "No load is shed"
        return [
            *[Step("earlier", "Before", events, cut_off, opened, cut_off_mw)] * bool(events),
            Step("operators", "Before", [dispatch], [shed], lost_mw=shed_mw),
        ]

    def step(self, step: int, sudden: Members, cascade: Cascade) -> Step:
        if step == 0:
            events, opened = self._out(sudden, "goes out")
        else:
            trips = cascade.tripped_step == step
            opened = (cascade.tripped[trips] + 1).tolist()
            events = [
                f"{self._branch(index)} trips with {figure(abs(flow))} {self._flow_unit} "
                f"on a limit of {figure(self._case.limit_mw[index])}"
                for index, flow in zip(cascade.tripped[trips], cascade.tripped_flow_mw[trips], strict=True)
            ]
        shed = cascade.shed_step == step
        return Step(
            "trip" if step else "outage",
            f"{cascade.time_s[step]:,.1f} s",
            events or ["Nothing more goes out"],
            self._effects(step, cascade),
            opened,
            float(cascade.load_shed_mw[step]),
            cascade.shed_bus[shed].tolist(),
            cascade.shed_mw[shed].round(4).tolist(),
        )

    def _branch(self, index: int) -> str:
        return f"Branch {index + 1}, {self._branches[index]},"

    def _out(self, members: Members, verb: str) -> tuple[list[str], list[int]]:
        branches, units = members
        output_mw = self._case.grid.units.output_mw
        events = [f"{self._branch(index)} {verb}" for index in branches]
        events += [f"Unit {self._units[unit]}, which was set to {figure(output_mw[unit])} MW, {verb}" for unit in units]
        return events, [*(branches + 1).tolist(), *(-units - 1).tolist()]

    def _effects(self, step: int, cascade: Cascade) -> list[str]:
        effects = []
        if cascade.islands[step] > (cascade.islands[step - 1] if step else 1):
            effects.append(f"The grid is now in {cascade.islands[step]} islands")
        if cascade.generation_tripped_mw[step] > 0:
            effects.append(f"{figure(cascade.generation_tripped_mw[step])} MW of generation trips")
        if cascade.load_shed_mw[step] > 0:
            now = cascade.shed_step == step
            by_bus = np.bincount(cascade.shed_bus[now], cascade.shed_mw[now]).astype(float)
            losing = listed((self.buses[bus] for bus in _largest_losses(by_bus)), NAMED_IN_STEP)
            effects.append(f"{figure(cascade.load_shed_mw[step])} MW of load is shed, at {losing}")
        for cause, words in ((COLLAPSE, "voltage collapse"), (LOW_VOLTAGE, "low voltage")):
            if (shed_mw := cascade.shed_by(cause)[step]) > 0:
                effects.append(f"{figure(shed_mw)} MW of it for {words}")
        return effects


def _race(course: Staged | Walkthrough) -> list[Step]:
    if not (isinstance(course, Walkthrough) and course.worst_loading > 1):
        return []
    events = [f"A branch is at {course.worst_loading:.0%} of its limit, and operators race its relay"]
    effects = [
        f"With a chance of {percent(1 - course.unchecked)} they relieve it, losing {figure(course.relieved_mw)} MW",
        f"With a chance of {percent(course.unchecked)} they are too late, as in the steps that follow",
    ]
    return [Step("operators", "Race", events, effects)]


def _largest_losses(lost_mw: Floats) -> list[int]:
    """Return the buses that lose load, those that lose most first."""
    return np.argsort(-lost_mw, kind="stable")[: (lost_mw > 0).sum()].tolist()
