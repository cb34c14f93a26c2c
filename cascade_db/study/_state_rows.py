"""Blocks of drawn states, as rows of the state tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.assessment.blocks import Block
from cascade_db.assessment.plan import Plan
from cascade_db.grid.sets import sizes_of, stacked
from cascade_db.numbering import element_ids
from cascade_db.store.lists import int_lists
from cascade_db.store.session import Batch
from cascade_db.year import HOURS_PER_YEAR

ESTIMATOR = 2
HARMLESS_PER_ROW = 32
"""Most of a track's states lose nothing, so one in this many is stored, with the weight of all."""
MANY_PIVOTAL = 3
"""A blackout is seldom entered by the failure of more of its elements than this."""


def block_rows(plan: Plan, blocks: Sequence[Block], key: Mapping[str, object], revision: int) -> Batch:
    branch_count = plan.variants[0].outages.dependence.outage_data.branch_count
    tables = {"state_blocks": _totals(plan, blocks).with_columns(revision=revision)}
    if drawn := [(block, outcomes) for block in blocks if (outcomes := block.outcomes[0])]:
        numbers, hours = np.array([(block.number, block.hour) for block, _ in drawn]).T
        hits, savings = [outcomes.hits for _, outcomes in drawn], [outcomes.savings for _, outcomes in drawn]
        counts, sets = [len(one.draw) for one in hits], stacked(one.sets for one in hits)
        states = _joined(hits, "draw", "event", "weight", "lost_mw", "is_blackout", "entries_per_year").with_columns(
            block=np.repeat(numbers, counts),
            hour=np.repeat(hours, counts),
            field=pl.col("draw") // plan.per_group,
            outages=sizes_of(sets),
            element_ids=id_lists(sets, branch_count),
        )
        tables["state_hits"] = states.filter("is_blackout").drop("is_blackout").with_columns(revision=revision)
        one_in = pl.when(lost_mw=0).then(HARMLESS_PER_ROW).otherwise(1)
        smaller = states.filter(pl.col("draw") % one_in == 0, is_blackout=False).drop("is_blackout", "entries_per_year")
        tables["state_losses"] = smaller.with_columns(pl.col("weight") * one_in)
        saved = _joined(savings, "draw", "element", "weighted_mw")
        tables["state_savings"] = (
            saved.select(
                block=np.repeat(numbers, [len(one.draw) for one in savings]),
                field=pl.col("draw") // plan.per_group,
                element_id=element_ids(saved["element"].to_numpy(), branch_count),
                saved_mw="weighted_mw",
            )
            .group_by("block", "field", "element_id", maintain_order=True)
            .sum()
        )
    keys = {name: pl.lit(value) for name, value in key.items()}
    return {table: rows.with_columns(**keys) for table, rows in tables.items() if len(rows)}


def _joined(parts: Sequence[object], *names: str) -> pl.DataFrame:
    return pl.DataFrame(
        {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}, nan_to_null=True
    )


def _totals(plan: Plan, blocks: Sequence[Block]) -> pl.DataFrame:
    model = plan.variants[0].outages
    entries_per_year = model.events_per_year
    if model.outage_hours is not None:
        entries_per_year = MANY_PIVOTAL * HOURS_PER_YEAR / model.outage_hours[model.mean_probability > 0].min()
    rows = []
    for block in blocks:
        unexplored = outcomes.unexplored_weights if (outcomes := block.outcomes[0]) else np.empty(0)
        rows.append(
            {
                "block": block.number,
                "draws": plan.draws,
                "fields": plan.draws // plan.per_group,
                "unexplored_draws": len(unexplored),
                "unexplored_weight": unexplored.sum(),
                "unfound_probability": block.unfound[0] if block.unfound else None,
                "find_probability": block.unfound[1] if block.unfound else None,
                "correlation_change": model.dependence.field.repair_change,
                "correlation_error": model.dependence.field.approximation_error,
                "hour": block.hour,
                "hour_weight": block.hour_weight,
                "served_mw": block.served_mw,
                "known_risk_mw": block.known_risk_mw[0],
                "left_out": block.reasons[0],
                "is_hazard": model.is_hazard,
                "entries_per_year": entries_per_year,
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def id_lists(sets: Ints, branch_count: int) -> pl.Series:
    return int_lists(element_ids(sets[sets >= 0], branch_count), sizes_of(sets))
