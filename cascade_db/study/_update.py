import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.change import Change, announce
from cascade_db.grid.rates import Rates
from cascade_db.inputs.tables.customers import read_customers
from cascade_db.notices import notices
from cascade_db.prepare.inputs import Tables, place_buses, rate_elements
from cascade_db.store.assumptions import given_assumptions, keep_assumptions
from cascade_db.store.cases import descendants
from cascade_db.store.database import Location
from cascade_db.store.inputs import replace_inputs, stored_changes
from cascade_db.store.outages import load_rates
from cascade_db.store.results import store_batch
from cascade_db.store.study import Study
from cascade_db.store.writer import Run
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted


@verb(settings.Update)
def update(database: Location, asked: settings.Update) -> pl.DataFrame:
    """Replace the positions, outage rates or customers of a case, and of every case made from it. Return `total_risk`.

    A what-if is its parent plus its edits, so naming one updates its whole family. The paper's sums follow at once.
    Draws and plans are withdrawn only if they depend on what changed.
    """
    study = asked.open(database)
    root, placement, rates, changes = study.ingested(), None, None, list[Change]()
    if asked.coordinates is not None or asked.layout_width_km is not None:
        placement = place_buses(root.case.grid, asked.coordinates, None, asked.layout_width_km)
        changes += placement.changes
    if asked.outage_rates is not None or asked.default_outage_hours is not None:
        rates, found = _new_rates(study, root, asked.outage_rates, asked.default_outage_hours)
        changes += found
    customers, found = (None, []) if asked.customers is None else read_customers(asked.customers, root.case.grid)
    changes += found
    costing = given_assumptions(asked)
    if not changes and not costing:
        raise CascadeError(
            "There is nothing to update. Pass --coordinates, --outage-rates, --customers or a new value."
        )
    keep_assumptions(study, costing, None)
    if not changes:
        return study.read("total_risk")

    with study.database.writing() as session:
        children = descendants(session, root.case_id)
        replace_inputs(session, root.case_id, changes, placement=placement, rates=rates, customers=customers)
        store_batch(session, Run(root.case_id, "update", {"changes": [one.detail for one in changes]}).stamped({}))
    announce(changes)
    if children:
        notices.info(f"That holds for {root.record.name!r}, and the {counted(len(children), 'case')} made from it.")
    return study.read("total_risk")


def _new_rates(study: Study, root: Study, tables: Tables, default_hours: float | None) -> tuple[Rates, list[Change]]:
    """The tables are of the case that was named. A circuit that it added follows the one that it copies."""
    with root.database.reading() as session:
        present, notes = load_rates(session, root.case_id), stored_changes(session, root.case_id)
    count, outage_data = root.branch_count, study.outage_data()
    if tables is None and not (present.is_default[:count] & root.case.grid.branches.in_service).any():
        raise CascadeError(
            "--default-outage-hours is for branches with no rate, and a table or log gave every branch its own. "
            "Pass --outage-rates with new ones."
        )
    others = np.arange(len(root.case.elements))
    before = present.take(np.r_[outage_data.copied_from, count + others])
    rates, changes = rate_elements(study.case.grid, root.case.elements, tables, default_hours, None, present=before)
    rates = rates.take(np.r_[np.arange(count), study.branch_count + others])
    if tables is None or (len(others) and (~rates.is_default & (rates.probability == present.probability)).any()):
        changes = [
            one for one in notes if one.detail.startswith("Outage rates are from") and one not in changes
        ] + changes
    return rates, changes
