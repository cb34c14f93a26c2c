"""Blocks of drawn states, as rows of the state tables."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import pyarrow as pa

from cascade_db.arrays import Ints
from cascade_db.assessment.blocks import Block
from cascade_db.assessment.plan import Plan
from cascade_db.assessment.sets import sizes_of
from cascade_db.grid.model import HOURS_PER_YEAR
from cascade_db.numbering import element_ids
from cascade_db.store.session import Batch

ESTIMATOR = 2
MANY_PIVOTAL = 3
"""A blackout is seldom entered by the failure of more of its elements than this."""


def block_rows(plan: Plan, block: Block, key: Mapping[str, object], revision: int) -> Batch:
    model, outcomes = plan.variants[0].outages, block.outcomes[0]
    field, branch_count = model.dependence.field, model.dependence.outage_data.branch_count
    entries_per_year = model.events_per_year
    if model.outage_hours is not None:
        entries_per_year = MANY_PIVOTAL * HOURS_PER_YEAR / model.outage_hours[model.mean_probability > 0].min()
    unexplored = outcomes.unexplored_weights if outcomes else np.empty(0)
    totals = {
        "revision": revision,
        "draws": plan.draws,
        "fields": plan.draws // plan.per_group,
        "unexplored_draws": len(unexplored),
        "unexplored_weight": unexplored.sum(),
        "correlation_change": field.repair_change,
        "correlation_error": field.approximation_error,
        "hour": block.hour,
        "hour_weight": block.hour_weight,
        "served_mw": block.served_mw,
        "known_risk_mw": block.known_risk_mw[0],
        "left_out": block.reasons[0],
        "is_hazard": model.is_hazard,
        "entries_per_year": entries_per_year,
    }
    tables = {"state_blocks": pl.DataFrame([totals])}
    if outcomes:
        hits, savings = outcomes.hits, outcomes.savings
        columns = {
            "draw": hits.draw,
            "field": hits.draw // plan.per_group,
            "outages": sizes_of(hits.sets),
            "lost_mw": hits.lost_mw,
            "weight": hits.weight,
            "hour": np.full(len(hits.draw), block.hour),
            "event": hits.event,
            "element_ids": id_lists(hits.sets, branch_count),
            "entries_per_year": hits.entries_per_year,
        }
        states = pl.DataFrame(columns, nan_to_null=True)
        tables["state_hits"] = states.filter(hits.is_blackout).with_columns(revision=revision)
        tables["state_losses"] = states.filter(~hits.is_blackout).drop("entries_per_year")
        saved = {
            "field": savings.draw // plan.per_group,
            "element_id": element_ids(savings.element, branch_count),
            "saved_mw": savings.weighted_mw,
        }
        tables["state_savings"] = pl.DataFrame(saved).group_by("field", "element_id", maintain_order=True).sum()
    keys = {name: pl.lit(value) for name, value in {**key, "block": block.number}.items()}
    return {table: rows.with_columns(**keys) for table, rows in tables.items() if len(rows)}


def id_lists(sets: Ints, branch_count: int) -> pl.Series:
    ids = element_ids(sets[sets >= 0], branch_count).astype(np.int32)
    return pl.Series(pa.ListArray.from_arrays(np.r_[0, np.cumsum(sizes_of(sets))].astype(np.int32), ids))
