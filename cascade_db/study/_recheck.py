from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.plugins import BUILT_IN, Factory, has_ability, simulator_name, simulator_version
from cascade_db.cascade.protocol import AcFlows
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.prepare.ac_limits import fit_intact_flows
from cascade_db.search.space import SearchSpace, Setup
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.probabilities import LARGEST_K, index_sets, scenario_id
from cascade_db.study._explain import MOST_SETS
from cascade_db.study._missed import find_missed, tell_missed
from cascade_db.study._options import WorkOptions
from cascade_db.study._sample import MOST_TRIALS
from cascade_db.study._scenarios import STRONGEST
from cascade_db.study._study import Study, check_seed
from cascade_db.wording import counted

DEFAULT_AC_TRIALS = 100


@spelled_out
def recheck(
    database: Location,
    simulator: str | Factory,
    *,
    top: int = 100,
    trials: int | None = None,
    seed: int = 0,
    **options: Unpack[WorkOptions],
) -> pl.DataFrame:
    """Run the `top` riskiest malignancies on another simulator, and return `disagreements`.

    It then looks for blackouts that only the other simulator has, in every single outage and in `trials` Random
    Chemistry trials, and stores them in `missed_sets`. By default that is 100 trials for `ac`, and otherwise no search.
    """
    check_seed(seed)
    study, name = Study(database, **options), simulator_name(simulator)
    require_writable(study.database.path)
    sets = study.query(
        "riskiest_sets", scenario_id=scenario_id(STRONGEST), largest_k=LARGEST_K, most=min(max(top, 0), MOST_SETS)
    )
    if sets.is_empty() and not trials:
        raise CascadeError(
            "There is no set to recheck. Run `cascadedb enumerate` first, and pass a --top above 0. "
            "To search with the other simulator all the same, pass --trials."
        )
    trials = _trials(study, simulator, trials)
    version = {"simulator": name, "simulator_version": simulator_version(simulator)}
    case, changes = fit_intact_flows(study.case, simulator)
    for change in changes:
        if change.warning:
            notices.warning(change.detail)

    _drop_other_versions(study, name, version["simulator_version"])
    new = sets.join(study.read("rechecks", **version), on="malignancy_id", how="anti")
    stamp = {column: pl.lit(text) for column, text in version.items()}
    job = Job(partial(_start_sets, index_sets(new, study.branch_count)))
    with (
        study.working(Setup(case, np.flatnonzero(case.can_fail), simulator)) as workers,
        study.writer("recheck", {"simulator": name, "top": top, "trials": trials, "seed": seed}) as writer,
    ):
        [(base_mw,)] = workers.gather("Checking the base case", Job(partial(_start_sets, np.full((1, 1), -1))), 1)
        for numbers, lost_mw in workers.each("Rechecking", job, len(new)):
            writer.add({"rechecks": new[numbers].select("malignancy_id", other_lost_mw=lost_mw, **stamp)})
        search = find_missed(study, workers, trials, seed) if trials and base_mw < case.threshold_mw else None
        if search is not None:
            writer.add({"missed_sets": search.missed.with_columns(**stamp)})
    if base_mw > 0:
        notices.warning(f"With no outage at all, {name!r} loses {base_mw:,.1f} MW. Its figures include that.")
    rows = study.read("disagreements", simulator=name)
    if len(rows):
        _tell_confirmed(study, name, rows)
    if search is not None:
        members = index_sets(sets.filter(pl.col("k") > 1), study.branch_count)
        if holding := np.isin(members, search.singles).any(axis=1).sum():
            notices.warning(
                f"In {holding:,} of the {len(sets):,} riskiest sets, one outage alone is a blackout in {name!r}. "
                "That it confirms such a set says little."
            )
        tell_missed(study, name, search)
    return rows


def _trials(study: Study, simulator: str | Factory, given: int | None) -> int:
    """The search needs the case's own simulator too, and only a built-in one may run unasked."""
    own = study.record.simulator
    if given is None:
        is_wanted = has_ability(simulator, AcFlows) and own in BUILT_IN and not study.can(AcFlows)
        return DEFAULT_AC_TRIALS if is_wanted else 0
    if not 0 <= given <= MOST_TRIALS:
        raise CascadeError(f"--trials is {given}. Give a number from 0, for no search, to {MOST_TRIALS:.0e}.")
    if given and own not in BUILT_IN:
        raise CascadeError(f"This case uses the plug-in {own!r}, which `recheck` cannot run. Leave out --trials.")
    return given


def _drop_other_versions(study: Study, name: str, version: str) -> None:
    with study.database.writing() as session:
        for case_id in sharing_cascades(session, study.case_id):
            for table in ("rechecks", "missed_sets"):
                session.keep_only(table, "simulator_version", [version], case_id=case_id, simulator=name)


def _tell_confirmed(study: Study, name: str, rows: pl.DataFrame) -> None:
    differing, resized = (rows["verdict"] != "agrees").sum(), (rows["verdict"] == "other size").sum()
    only_size = f" For {resized:,} of those, only the blackout's size differs." if resized else ""
    notices.info(f"The simulators disagree on {differing:,} of {counted(len(rows), 'set')}.{only_size}")
    shares = study.read("confirmed_risk", simulator=name, scenario_id=scenario_id(STRONGEST))
    for row in shares.drop_nulls().iter_rows(named=True):
        notices.info(
            f"{name!r} confirms {counted(row['confirmed_sets'], 'blackout')}, with {row['confirmed_share']:.1%} of "
            f"the rechecked risk at {STRONGEST.name}. By its sizes, that risk is {row['other_risk_mw']:.3g} MW, not "
            f"{row['risk_mw']:.3g} MW. The rechecked sets carry {row['rechecked_share']:.1%} of the known risk."
        )


def _start_sets(sets: Ints, space: SearchSpace) -> Callable[[Ints], Floats]:
    return lambda numbers: lost_mw_of_sets(space.simulator, sets[numbers])
