from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.names import Finder, folded
from cascade_db.inputs.contingencies.lists import parse_contingency
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.staging import require_unstaged
from cascade_db.notices import notices
from cascade_db.report.events import event_rows, operated_rows, operated_words
from cascade_db.report.files import write_text
from cascade_db.report.replay import replay_page
from cascade_db.response.outcomes import Outages
from cascade_db.response.race import Operators
from cascade_db.response.walkthrough import walk_through
from cascade_db.search.contingencies import Staging, as_element, note_idle
from cascade_db.store.database import Location
from cascade_db.store.replays import Replay, asked_replay, replay_operators
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, flag


@verb(settings.Simulate)
def simulate(database: Location, asked: settings.Simulate) -> pl.DataFrame:
    """Return one cascade's events: a row for each branch or unit that goes out, with the load lost so far.

    A step's effects stand in its last opening. In AC, load shed on collapse or low voltage follows in rows of its
    own. `outages` may also hold "bus", 101 or "gen", "101-1", a group's name, or "then".
    `html` names a file for a replay on the map.

    With `operators="usual"`, the outages before "then" are standing, and rows show the dispatch and the relief too.
    That is the default in an event's `hour`, where the damage so far is drawn. With no `outages`, so is what fails.
    """
    study = asked.open(database)
    study.require(Events, "Only a built-in one records events. Use `cascadedb simulate --sets` for the load lost.")
    replay, words = asked_replay(study, asked), [str(word) for word in asked.outages]
    operators = replay_operators(study, asked)
    if operators and len(words) > 1 and folded(words[-1]) == "then":
        contingency = replace(_parse(words[:-1], study.case), then=Contingency("", ""))
    elif words or replay.hour is None:
        contingency = _parse(words, study.case)
    else:
        contingency = _of_elements(f"hour {replay.time or replay.hour}", replay.case, replay.sudden)
    note_idle([contingency], replay.case)
    if asked.no_shedding and (operators or not contingency.then):
        raise CascadeError(f"{flag('no_shedding')} is for outages with `then`, and no operators. Leave it out.")
    if operators:
        return _with_operators(study, replay, contingency, operators, asked.html)
    staged = Staging(replay.case, study.recipe.rating, may_shed=not asked.no_shedding).stage(contingency)
    own, outages_now = staged.case, np.array([study.branch_count])
    cascade = cast(Events, build_simulator(study.simulator, own)).cascade(outages_now)
    opened, stopped = own.opened_by(outages_now)
    if contingency.then:
        notices.info(
            f"The first outage cuts off {staged.first_cut_off_mw:,.3f} MW, and the redispatch sheds "
            f"{staged.shed_mw:,.3f} MW. These events are those of the second outage."
        )
    else:
        opened = np.union1d(opened, np.array(contingency.branches, np.int64))
    sudden = opened, stopped[stopped < len(study.case.grid.units)]
    if asked.html is not None:
        outages = as_element(contingency).opens(replay.case.grid), sudden
        _write_replay(asked.html, replay_page(study, contingency.name, replay.case, outages, staged, cascade))
    if staged.needs_shedding:
        notices.warning("No dispatch survives the second outage unless load is shed before it.")
    verdict = "a blackout" if cascade.lost_mw >= own.threshold_mw else "no blackout"
    notices.info(
        f"{cascade.lost_mw:,.3f} MW lost after {counted(len(cascade.tripped), 'trip')}: {verdict}, "
        f"as the threshold is {own.threshold_mw:,.3f} MW."
    )
    return event_rows(cascade, sudden, study.case.grid)


def _with_operators(
    study: Study, replay: Replay, contingency: Contingency, operators: Operators, html: settings.File | None
) -> pl.DataFrame:
    """What comes before `then` is standing, as is an event's damage so far. The rest is sudden."""
    stages = [contingency, contingency.then] if contingency.then else [Contingency("", ""), contingency]
    for stage in stages:
        require_unstaged(replay.case.grid, stage)
    case, first = (
        replace(replay.case, elements=(*replay.case.elements, *map(as_element, stages))),
        len(replay.case.can_fail),
    )
    standing, sudden = np.append(replay.standing, first), np.array([first + 1])
    state = Outages(standing[None], sudden[None], np.zeros(1, bool))
    walk = walk_through(case, replay.unserved_mw, state, operators, study.simulator)
    before, after = case.opened_by(standing), case.opened_by(sudden)
    if html is not None:
        _write_replay(html, replay_page(study, contingency.name, replay.case, (before, after), walk, walk.cascade))
    for sentence in operated_words(walk, operators):
        notices.info(sentence)
    return operated_rows(walk, before, after)


def _of_elements(name: str, case: Case, elements: Ints) -> Contingency:
    branches, units = case.opened_by(elements)
    return Contingency(name, "", branches.tolist(), units.tolist())


def _parse(words: list[str], case: Case) -> Contingency:
    """A word that names one of the case's groups stands for its members."""
    groups = {folded(one.name): one for one in case.elements if one.kind == "group"}
    named = [groups[folded(word)] for word in words if folded(word) in groups and "then" not in map(folded, words)]
    rest = [word for word in words if not named or folded(word) not in groups]
    name = " ".join(words)
    found = parse_contingency(rest, case.grid, Finder(case.grid), name) if rest or not named else Contingency(name, "")
    for group in named:
        found.branches += group.branches
        found.units += group.units
        found.buses += group.buses
    return found


def _write_replay(path: settings.File, page: str) -> None:
    write_text(path, page)
    notices.info(f"Wrote the replay to {path}.")
