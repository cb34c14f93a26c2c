import polars as pl

from cascade_db.cascade.protocol import Events
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.report.notes import note_layout, note_truncation
from cascade_db.store.cascades import riskiest_sets, store_cascades
from cascade_db.store.database import Location
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.scenarios import one_scenario, stored_scenario
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted

RANKED = 10


@verb(settings.Explain)
def explain(database: Location, asked: settings.Explain) -> pl.DataFrame:
    """Store the cascades of a scenario's `top` riskiest sets.

    Return the ten branches that start the most risk, the ten that carry it onward, and the ten buses that lose most.
    """
    if asked.top < 1:
        raise CascadeError(f"--top is {asked.top}. Give a number of sets, of at least 1.")
    study = asked.open(database)
    study.require(Events, "Only a built-in one records cascades.")
    with study.searching() as workers:
        if not (study.read("known_sets")["k"] > 1).any():
            enumerate_up_to(study, workers, 2)
        chosen = stored_scenario(study, one_scenario(study, asked))
        if (sets := riskiest_sets(study, chosen, asked.top)).is_empty():
            raise CascadeError(
                "No single outage or pair causes a blackout. Run `cascadedb sample` to find larger sets."
            )
        store_cascades(study, workers, sets)
    key = {"scenario_id": chosen.scenario_id}
    for row in study.read("explained_risk", **key).drop_nulls().iter_rows(named=True):
        cascades = counted(row["sets"], "stored cascade")
        notices.info(f"{cascades} carry {row['explained_share']:.1%} of the known risk at {chosen.name}.")
    note_layout(study, [chosen])
    note_truncation(study, key.values())
    rankings = [
        study.read(view, **key).select(
            role=pl.lit(role), id=pl.col(number).cast(pl.Int64), name=name, sets="sets", risk_mw="risk_mw"
        )
        for role, view, number, name in (
            ("branch starts", "branch_risk", "branch_id", "label"),
            ("branch carries onward", "propagating_branches", "branch_id", "label"),
            ("bus loses load", "bus_risk", "bus_id", "name"),
        )
    ]
    return pl.concat(
        [rows.sort("risk_mw", "id", descending=[True, False], nulls_last=True).head(RANKED) for rows in rankings]
    )
