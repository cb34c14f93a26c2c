"""Cautions that several commands give."""

from collections.abc import Iterable

import polars as pl

from cascade_db.grid.change import NAMED
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.store.study import Study
from cascade_db.wording import flag, listed, quoted


def note_layout(study: Study, scenarios: Iterable[Scenario]) -> None:
    if study.record.synthetic_layout and any(one.uses_positions for one in scenarios):
        notices.info(
            "Distances come from a synthetic layout, so correlated risk is only indicative. "
            f"Give real positions with `cascadedb update {flag('coordinates')}`."
        )


def note_truncation(study: Study, scenario_ids: Iterable[int], advice: str = "Run `cascadedb assess`.") -> None:
    """Say where a sum over sets of up to three outages cannot stand for the risk."""
    rows = study.read("truncation").filter(pl.col("scenario_id").is_in(list(scenario_ids))).drop_nulls("caution")
    for caution, names in rows.group_by("caution", maintain_order=True).agg("scenario").head(NAMED).iter_rows():
        notices.warning(
            f"Under {listed(map(quoted, names), NAMED)}, {caution}. A sum over sets of up to three outages cannot "
            f"be trusted there, and is left out if it passes the load. {advice}"
        )
