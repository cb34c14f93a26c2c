import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import polars as pl

from cascade_db.cascade.outcome import VoltageRange
from cascade_db.cascade.protocol import AcFlows, Events
from cascade_db.errors import CascadeError
from cascade_db.grid.initiators import initiators
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.notices import notices
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.walkthrough import operated_case
from cascade_db.search.contingencies import Staging, as_element, listed_outcome, note_idle, require_branches_only
from cascade_db.search.space import Setup
from cascade_db.store.contingencies import RESULTS, Tabler, table_key
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.replays import asked_replay, replay_operators
from cascade_db.store.session import Batch
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, flag, listed, quoted, valid_text


@verb(settings.SimulateSets)
def simulate_sets(database: Location, asked: settings.SimulateSets) -> pl.DataFrame:
    """Simulate each contingency of a file or list; or with `substations` the loss of each one, the worst first.

    A row has a verdict, the load lost by cause, and the worst loading before any trip. With `then`, these are of the
    second outage, and `first_cut_off_mw` and `shed_mw` tell what the first outage and the redispatch lost.
    The rows are stored in `contingency_results`, and each overload and bad voltage in `violations`.
    """
    sets, substations = asked.sets, asked.substations
    if substations == (sets is not None):
        raise CascadeError("Pass either --sets with a list of contingencies, or --substations.")
    study = asked.open(database)
    grid, voltage_range = study.case.grid, _voltage_range(asked.voltage_range, study)
    if sets is None:
        contingencies = [Contingency(one.name, one.name, buses=[*one.buses]) for one in initiators(grid, "substations")]
    else:
        contingencies = read_contingencies(sets, grid)
    if asked.no_shedding and not any(one.then for one in contingencies):
        raise CascadeError(f"{flag('no_shedding')} is for contingencies with `then`, and the list has none.")
    replay = asked_replay(study, asked)
    case = replay.case
    if operators := replay_operators(study, asked):
        case, short_mw = operated_case(case, replay.unserved_mw, replay.standing, operators, study.simulator)
        if short_mw > SHORT_MW:
            notices.info(f"The operators' dispatch leaves {short_mw:,.1f} MW unserved, which lost_mw leaves out.")
    if not study.can(Events):
        require_branches_only(contingencies, case, "A plug-in simulator takes only branch outages.")
    note_idle(contingencies, case)
    setup = Setup(replace(case, elements=tuple(map(as_element, contingencies))), study.pool, study.simulator)
    with study.working(setup) as workers:
        staging = Staging(case, study.recipe.rating, may_shed=not asked.no_shedding)
        numbered = list(enumerate(contingencies))
        outcomes = list(workers.each("Simulating", partial(listed_outcome, setup, staging, voltage_range), numbered))
    listing = [replace(one, place="", then=one.then and replace(one.then, place="")) for one in contingencies]
    definition = listing, asked.no_shedding, voltage_range, operators
    key = table_key(study, _name(asked), definition, replace(replay, case=case))
    tables = Tabler(grid).rows(key, zip(count(1), contingencies, outcomes))
    _store(study, key["list"], tables)
    rows = tables["contingency_results"].select(list(RESULTS))
    return rows.sort("lost_mw", descending=True, maintain_order=True) if substations else rows


def _voltage_range(given: str | Sequence[float] | None, study: Study) -> VoltageRange:
    if given is None:
        return None
    study.require(AcFlows, f"It has no voltages, so leave out {flag('voltage_range')}.")
    with suppress(ValueError):
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
        if 0 < low < high < 2:
            return low, high
    raise CascadeError(f"{flag('voltage_range')} is {quoted(str(given))}. Give it per unit, as in 0.95:1.05.")


def _name(asked: settings.SimulateSets) -> str:
    usual = Path(asked.sets).stem if isinstance(asked.sets, str | os.PathLike) else "list"
    return valid_text((asked.name or "").strip() or ("substations" if asked.substations else usual))


def _store(study: Study, name: str, tables: Batch) -> None:
    verdicts = tables["contingency_results"]["verdict"].value_counts().sort("count", "verdict", descending=True)
    notices.info(f"Verdicts: {listed(f'{number:,} {verdict}' for verdict, number in verdicts.iter_rows())}.")
    try:
        require_writable(study.database.path)
    except CascadeError:
        notices.warning("The database is read-only, so this table is not stored.")
        return
    with study.writer("simulate", {"list": name}) as writer:
        writer.add(tables)
    violations = counted(len(tables["violations"]), "violation")
    notices.info(f"Stored the list {quoted(name)} in contingency_results, and its {violations} in violations.")
