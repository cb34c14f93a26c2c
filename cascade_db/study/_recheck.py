from dataclasses import replace
from functools import partial
from operator import add

import numpy as np
import polars as pl

from cascade_db.arrays import shares
from cascade_db.assessment.recorders import pick
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.plugins import (
    BUILT_IN,
    Factory,
    build_simulator,
    has_ability,
    simulator_name,
    simulator_version,
)
from cascade_db.cascade.protocol import AcFlows
from cascade_db.errors import CascadeError
from cascade_db.grid.change import first_few
from cascade_db.grid.sets import sizes_of
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario, set_probabilities
from cascade_db.prepare.ac_limits import fit_intact_flows
from cascade_db.response.recheck import state_loss
from cascade_db.response.relays import NO_OUTAGE
from cascade_db.response.responses import Responses
from cascade_db.search.known import Known
from cascade_db.search.missed import search_briefly, simulate_rows
from cascade_db.search.space import Setup
from cascade_db.store.assumptions import operators_of
from cascade_db.store.cascades import riskiest_sets
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.database import Location
from cascade_db.store.draws import Subject, drawn_outages
from cascade_db.store.opening import require_writable
from cascade_db.store.points import own_points
from cascade_db.store.probabilities import LARGEST_K, index_sets
from cascade_db.store.results import set_rows
from cascade_db.store.scenarios import one_scenario, stored_scenario
from cascade_db.store.session import with_values
from cascade_db.store.study import Study
from cascade_db.store.trials import MOST_TRIALS
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, quoted

DEFAULT_AC_TRIALS = 100


@verb(settings.Recheck)
def recheck(database: Location, asked: settings.Recheck) -> pl.DataFrame:
    """Run the `top` riskiest malignancies on another simulator, and return `disagreements`.

    It then looks for blackouts that only the other simulator has, in every single outage and in `trials` Random
    Chemistry trials. By default that is 100 trials for `ac`, and otherwise no search.

    For a hazard that was assessed with operators, it runs and returns `top` drawn states, picked by their energy.
    """
    simulator, name = asked.simulator, simulator_name(asked.simulator)
    study = replace(asked, simulator=None).open(database)
    require_writable(study.database.path)
    scenario = stored_scenario(study, one_scenario(study, settings.Assess(scenario=asked.scenario)))
    sets = riskiest_sets(study, scenario, asked.top)
    states = study.query("event_states", scenario_id=scenario.scenario_id)
    if len(states) and asked.top > 0 and not asked.trials and (asked.scenario or sets.is_empty()):
        return _recheck_event(study, scenario, simulator, _heaviest(states, asked.top, asked.seed))
    if sets.is_empty() and not asked.trials:
        raise CascadeError(
            "There is no set to recheck. Run `cascadedb enumerate` first, or assess a hazard with no profile, and "
            "pass a --top above 0. To search with the other simulator all the same, pass --trials."
        )
    trials = _trials(study, simulator, asked.trials)
    version = {"simulator": name, "simulator_version": simulator_version(simulator)}
    case, changes = fit_intact_flows(study.case, simulator)
    for change in changes:
        if change.warning:
            notices.warning(change.detail)

    _drop_other_versions(study, name, version["simulator_version"])
    new = sets.join(study.read("rechecks", **version), on="malignancy_id", how="anti")
    with (
        study.working(Setup(case, np.flatnonzero(case.can_fail), simulator)) as workers,
        study.writer("recheck", {"simulator": name, "top": asked.top, "trials": trials, "seed": asked.seed}) as writer,
    ):
        [(base_mw,)] = workers.tasks("Checking the base case", partial(simulate_rows, NO_OUTAGE), 1)
        for rows, lost_mw in workers.map(partial(simulate_rows, index_sets(new, study.branch_count)), range(len(new))):
            writer.add({"rechecks": with_values(new[rows].select("malignancy_id", other_lost_mw=lost_mw), version)})
            workers.report("Rechecking", rows[-1] + 1, len(new))
        if is_searched := trials and base_mw < case.threshold_mw:
            found, trials = search_briefly(workers, case, trials, asked.seed)
            missed = _missed_rows(study, found)
            writer.add({"missed_sets": with_values(missed, version)})
    if base_mw > 0:
        notices.warning(f"With no outage at all, {name!r} loses {base_mw:,.1f} MW. Its figures include that.")
    if len(disagreements := study.read("disagreements", simulator=name)):
        _tell_confirmed(study, name, scenario, disagreements)
    if is_searched:
        members = index_sets(sets.filter(pl.col("k") > 1), study.branch_count)
        if holding := np.isin(members, found.sets[sizes_of(found.sets) == 1, 0]).any(axis=1).sum():
            notices.warning(
                f"In {holding:,} of the {len(sets):,} riskiest sets, one outage alone is a blackout in {name!r}. "
                "That it confirms such a set says little."
            )
        count = counted(len(found.sets), "malignancy")
        scope = f"In every single outage and {counted(trials, 'trial')}, {name!r} found {count}"
        _tell_missed(study, name, scenario, scope, missed)
    return disagreements


def _heaviest(states: pl.DataFrame, count: int, seed: int) -> pl.DataFrame:
    """Pick as many sudden losses as shortfalls, by their energy and their weight. They then stand for all.

    The very worst alone would flatter the other simulator, as it would be tried only where this one does badly.
    """
    random, kinds, picks = np.random.default_rng(seed), states.partition_by("is_shortfall"), []
    for rows in kinds:
        size = shares(rows["energy_share"].to_numpy()) + shares(rows["weight"].to_numpy()) / 4
        picked, chance = pick(size, rows["standing_ids"].list.len().to_numpy(), -(-count // len(kinds)), random)
        picks.append(rows[picked].with_columns(pl.col("weight", "energy_share") / pl.Series(chance)))
    return pl.concat(picks)


def _recheck_event(study: Study, scenario: Scenario, simulator: str | Factory, states: pl.DataFrame) -> pl.DataFrame:
    name, own = simulator_name(simulator), study.record.simulator
    if own not in BUILT_IN:
        raise CascadeError(f"This case uses the plug-in {own!r}, which `recheck` cannot run on an event's states.")
    operators = operators_of(study, settings.Assess())
    base = Subject.of(study, own_points(study), scenario, 0, operators).base
    outages = drawn_outages(states, study.branch_count)
    each = [outages.take(np.array([row])) for row in range(len(states))]
    for prefix, responses in (("", Responses(study.simulator)), ("other_", Responses(simulator))):
        with study.compute.start(responses, threads=responses.has_threads) as workers:
            losses = pl.DataFrame(list(workers.each("Rechecking", partial(state_loss, base), each)))
        states = states.with_columns(losses.rename(partial(add, prefix)))
    for (is_shortfall,), rows in states.group_by("is_shortfall", maintain_order=True):
        own_mw, other_mw = (np.average(rows[one], weights=rows["weight"]) for one in ("lost_mw", "other_lost_mw"))
        before, after = ((rows[one] >= 0.5).sum() for one in ("blackout_probability", "other_blackout_probability"))
        kind = "shortfall" if is_shortfall else "sudden loss"
        notices.info(
            f"In {counted(len(rows), kind)} of {quoted(scenario.name)}, which stand for about "
            f"{rows['energy_share'].sum():.0%} of its energy, {name!r} loses {other_mw:,.0f} MW on average, which is "
            f"{other_mw / own_mw:.3g} times the {own_mw:,.0f} MW of {own!r}. A blackout is likely in {after:,} of "
            f"them, against {before:,}."
        )
    worse = (pl.col("other_lost_mw") - pl.col("lost_mw")) * pl.col("weight")
    return states.sort(worse, descending=True, maintain_order=True).select(
        "is_shortfall",
        "standing_ids",
        "element_ids",
        pl.col("standing_ids").list.len().alias("elements_out"),
        "energy_share",
        "lost_mw",
        "other_lost_mw",
        "blackout_probability",
        "other_blackout_probability",
    )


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


def _tell_confirmed(study: Study, name: str, scenario: Scenario, rows: pl.DataFrame) -> None:
    differing, resized = (rows["verdict"] != "agrees").sum(), (rows["verdict"] == "other size").sum()
    only_size = f" For {resized:,} of those, only the blackout's size differs." if resized else ""
    notices.info(f"The simulators disagree on {differing:,} of {counted(len(rows), 'set')}.{only_size}")
    confirmed = study.read("confirmed_risk", simulator=name, scenario_id=scenario.scenario_id)
    for row in confirmed.drop_nulls().iter_rows(named=True):
        notices.info(
            f"{name!r} confirms {counted(row['confirmed_sets'], 'blackout')}, with {row['confirmed_share']:.1%} of "
            f"the rechecked risk at {scenario.name}. By its sizes, that risk is {row['other_risk_mw']:.3g} MW, not "
            f"{row['risk_mw']:.3g} MW. The rechecked sets carry {row['rechecked_share']:.1%} of the known risk."
        )


def _missed_rows(study: Study, found: Known) -> pl.DataFrame:
    """Return the other simulator's sets that are no blackout in the case's own."""
    own_mw = lost_mw_of_sets(build_simulator(study.simulator, study.case), found.sets)
    rows = set_rows(found.sets, own_mw, study.branch_count).with_columns(
        pl.coalesce("element_ids", "branch_ids").alias("element_ids"),
        pl.Series("branch_ids", [(study.case.opened_by(row)[0] + 1).tolist() for row in found.sets], pl.List(pl.Int32)),
        other_lost_mw=found.lost_mw,
    )
    return rows.filter(pl.col("lost_mw") < study.case.threshold_mw).sort(
        "k", -pl.col("other_lost_mw").round(6), "element_ids"
    )


def _tell_missed(study: Study, name: str, scenario: Scenario, scope: str, rows: pl.DataFrame) -> None:
    own, sets = repr(study.record.simulator), index_sets(rows, study.branch_count)
    if rows.is_empty():
        notices.info(f"{scope}, and none that {own} misses. A short search cannot rule them out.")
        return
    is_summed = rows["k"].to_numpy() <= LARGEST_K
    risk_mw = (
        set_probabilities(scenario, study.outage_data(), sets[is_summed]) @ rows["other_lost_mw"].to_numpy()[is_summed]
    )

    def describe(row: int) -> str:
        names = " + ".join(study.case.element_name(index) for index in sets[row] if index >= 0)
        return f"{names} ({rows['other_lost_mw'][row]:,.1f} MW)"

    notices.warning(
        f"{scope}, and {own} has no blackout for {len(rows):,} of them: {first_few(range(len(rows)), describe)}. "
        f"They alone carry {risk_mw:.3g} MW of risk at {scenario.name}. "
        f"For the whole risk, ingest the grid again with --simulator {name}, and run `cascadedb assess`."
    )
