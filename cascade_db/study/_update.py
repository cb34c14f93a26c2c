import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.rates import Rates
from cascade_db.inputs.tables.rates import default_probability
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.notices import notices
from cascade_db.prepare.change import Change
from cascade_db.store.cases import descendants
from cascade_db.store.database import Location
from cascade_db.store.outages import load_rates
from cascade_db.store.results import store_batch
from cascade_db.store.writer import Run
from cascade_db.study._inputs import announce, place_buses, rate_branches, replace_inputs
from cascade_db.study._study import Study
from cascade_db.wording import counted


def update(
    database: Location,
    *,
    case: str | None = None,
    coordinates: TableSource | None = None,
    layout_width_km: float | None = None,
    outage_rates: TableSource | None = None,
    default_outage_hours: float | None = None,
) -> pl.DataFrame:
    """Replace the positions or outage rates of an ingested case, and of every case made from it. Return `total_risk`.

    A what-if is its parent plus its edits, so naming one updates its whole family. Risk follows at once, with no
    new sampling. Only all-orders draws must be made again.
    """
    study = Study(database, case=case)
    root, placement, rates, changes = study.ingested(), None, None, list[Change]()
    if coordinates is not None or layout_width_km is not None:
        placement = place_buses(root.case.grid, coordinates, None, layout_width_km)
        changes += placement.changes
    if outage_rates is not None or default_outage_hours is not None:
        rates, found = _new_rates(study, root, outage_rates, default_outage_hours)
        changes += found
    if not changes:
        raise CascadeError("There is nothing to update. Pass --coordinates or --outage-rates.")

    with study.database.writing() as session:
        children, drawn = descendants(session, root.case_id), len(session.read("state_blocks"))
        replace_inputs(session, root.case_id, changes, placement=placement, rates=rates)
        store_batch(session, Run(root.case_id, "update", {"changes": [one.detail for one in changes]}).stamped({}))
        lost_draws = len(session.read("state_blocks")) < drawn
    announce(changes)
    if children:
        notices.info(f"That holds for {root.record.name!r}, and the {counted(len(children), 'case')} made from it.")
    if lost_draws:
        notices.warning("The all-orders draws rested on the old inputs. Run `cascadedb assess` again.")
    return study.read("total_risk")


def _new_rates(
    study: Study, root: Study, table: TableSource | None, default_hours: float | None
) -> tuple[Rates, list[Change]]:
    with root.database.reading() as session:
        rates = load_rates(session, root.case_id)
    branches = np.arange(len(root.case.limit_mw))
    if table is not None or rates.is_default[branches].all():
        new, changes = rate_branches((root if table is None else study).case.grid, table, default_hours)
        return rates.with_rows(branches, new.take(branches)), changes
    unrated = branches[rates.is_default[branches]]
    if not root.case.grid.branches.in_service[unrated].any():
        raise CascadeError(
            "--default-outage-hours is for branches with no rate, and a table or log gave every branch its own. "
            "Pass --outage-rates with new ones."
        )
    assert default_hours is not None
    new = Rates.given(np.full(len(unrated), default_probability(default_hours)), is_default=True)
    detail = (
        f"Outage rates are from a table, but for {counted(len(unrated), 'branch')} that it leaves out. "
        f"They get a default {default_hours:g} hours a year."
    )
    return rates.with_rows(unrated, new), [Change("outage_rates", len(unrated), detail)]
