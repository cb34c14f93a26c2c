"""Plans in the store: the draws and appraisals of their search, and their steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse

from cascade_db.arrays import Floats, sums
from cascade_db.assessment.estimates import Tally
from cascade_db.assessment.sampling import Purpose
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.goal import Goal
from cascade_db.decisions.appraisal import Sample
from cascade_db.decisions.plans import Planner
from cascade_db.decisions.valuation import Objective
from cascade_db.digests import digest_of
from cascade_db.grid.actions import Action
from cascade_db.grid.options import Option
from cascade_db.response.variant import Variant
from cascade_db.store.cases import descendants
from cascade_db.store.comparisons import compare_cases, note_certain_losses
from cascade_db.store.draws import Subject, drawn_outages
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.points import profile_name
from cascade_db.store.scenarios import fill_function_probabilities, of_scenarios
from cascade_db.store.session import with_values
from cascade_db.store.study import Study


class Step(NamedTuple):
    actions: list[Action]
    """All of the plan's so far."""
    latest: Action
    bought: Option | None = None
    """None where options have no costs."""


def planner(subjects: Sequence[Subject], objective: Objective, goal: Goal) -> Planner:
    study = subjects[0].study
    return Planner([StoredDrawing(one, objective) for one in subjects], objective, study.simulator, study.compute, goal)


@dataclass(frozen=True)
class StoredDrawing:
    """Lets a planner that was stopped go on from where it was."""

    subject: Subject
    objective: Objective

    @property
    def base(self) -> Variant:
        return self.subject.base

    def tally(self, variants: Sequence[Variant], purpose: Purpose, goal: Goal) -> Tally:
        sampling = self.subject.sampling(purpose, variants, watched=_watched(self.objective))
        sink = self.subject.run(
            sampling, goal, "Drawing states to choose by" if purpose == "plan" else "Comparing the best plans"
        )
        note_certain_losses(sink, ["The case"])
        return Tally(sampling, sink.blocks)

    def totals(self, tally: Tally) -> Floats:
        sampling = tally.sampling
        rows = self.subject.study.query(
            "variant_totals", sampling_id=sampling.sampling_id, quantity=self.objective.quantity
        )
        return sums(rows["variant"].to_numpy(), rows["total"].to_numpy(), len(sampling.variants))

    def sample(self, tally: Tally, hours: tuple[float, float]) -> Sample:
        key, base = self.subject.key(tally.sampling) | {"seed": tally.sampling.seed}, tally.sampling.base
        with self.subject.study.database.reading() as session:
            points = session.read("drawn_blocks", **key).select("block", "hour")
            rows = session.read("drawn_states", **key).join(points, on="block").sort("block", "draw")
        weight, entries, is_blackout = (rows[name].to_numpy() for name in ("weight", "entries", "is_blackout"))
        usual = np.average(entries, weights=weight * is_blackout) if is_blackout.any() else 0.0
        return Sample(
            point=rows["hour"].to_numpy().astype(np.int64),
            outages=drawn_outages(rows, len(base.own_rows)),
            weight=weight / tally.draws,
            squared_weight=(weight / tally.draws) ** 2,
            entries=np.where(is_blackout & (entries > 0), entries, usual or tally.sampling.most_entries),
            loss=rows["lost_mw"].to_numpy() * np.where(is_blackout, *hours),
            strain=sparse.csr_array((len(rows), len(base.own_rows))),
        )

    @contextmanager
    def appraisals(self, tally: Tally, options: Sequence[Option]) -> Iterator[dict[str, tuple[float, float]]]:
        study, key = self.subject.study, self.subject.key(tally.sampling)
        prices, actions = self.objective.bus_prices, [one.action for one in options]
        search = digest_of(
            repr((tally.sampling.seed, tally.draws, self.subject.restoration_hours, self.objective.quantity, actions)),
            *([] if prices is None else [prices]),
        )
        with study.database.reading() as session:
            rows = session.read("appraisals", **key, search=search)
        gains = {name: (gain, error) for name, gain, error in rows["appraisal", "gain", "gain_error"].iter_rows()}
        with study.writer("recommend", {}) as writer:
            try:
                yield gains
            finally:
                new = pl.DataFrame(
                    [(name, *one) for name, one in gains.items()], ["appraisal", "gain", "gain_error"], orient="row"
                )
                writer.add({"appraisals": with_values(new[len(rows) :], key | {"search": search})})


def _watched(objective: Objective) -> tuple[str, ...]:
    return ("blackout_mw" if objective.is_of_blackouts else "energy_mwh",)


@dataclass(frozen=True)
class StoredPlan:
    subjects: Sequence[Subject]
    objective: Objective
    name: str
    budget: float | None

    def verify(self, steps: Sequence[Step], goal: Goal, *, largest_k: int) -> pl.DataFrame:
        """Store each step as a case, verify them all on fresh draws, and return their rows of `recommendations`.

        For the paper's sum, sets of up to `largest_k` are enumerated in each.
        """
        study, changes, pairs = self.subjects[0].study, [step.actions for step in steps], []
        children = changed_cases(study, changes, label="upgrade")
        for done, subject in enumerate(self.subjects if steps else []):
            own = goal.part(len(self.subjects) - done)
            sampling_id = compare_cases(subject, children, changes, own, watched=_watched(self.objective))
            with study.database.reading() as session:
                pairs.append(session.read("drawn_pairs", sampling_id=sampling_id, against=0))
            pairs[-1] = pairs[-1].filter(pl.col("case_id").is_in([child.case_id for child in children]))
        if largest_k and study.is_stable and (largest_k > 2 or study.can(Screened)):
            for case in [study, *children]:
                with case.searching() as workers:
                    enumerate_up_to(case, workers, largest_k, goal.deadline)
        fill_function_probabilities(study, [subject.base.scenario for subject in self.subjects])
        plan, rows = self._key(), [self._row(*one) for one in zip(steps, children, strict=True)]
        with study.database.writing() as session:
            family = [one.case_id for one in descendants(session, study.case_id) if one.parent_id == study.case_id]
            for case_id, subject in product(family, self.subjects):
                session.delete("plan_steps", case_id=case_id, scenario_id=subject.base.scenario.scenario_id, **plan)
            for own_pairs in pairs:
                session.append("drawn_pairs", own_pairs.with_columns(against=pl.col("variant") - 1))
                keys = own_pairs.select("case_id", "scenario_id", "inputs_digest", "sampling_id", step="variant")
                own_rows = keys.join(pl.DataFrame(rows, infer_schema_length=None), on="case_id")
                session.insert("plan_steps", with_values(own_rows, plan))
        return self.rows()

    def cut_short(self, rows: pl.DataFrame, count: int) -> pl.DataFrame:
        """Keep only so many steps."""
        plan = self._key()
        with self.subjects[0].study.database.writing() as session:
            for case_id, scenario_id in rows.filter(pl.col("step") > count)["case_id", "scenario_id"].iter_rows():
                session.delete("plan_steps", case_id=case_id, scenario_id=scenario_id, **plan)
        return rows.filter(pl.col("step") <= count)

    def rows(self) -> pl.DataFrame:
        study, plan = self.subjects[0].study, self._key()
        with study.database.reading() as session:
            rows = session.read("recommendations", parent_id=study.case_id, **plan)
        return of_scenarios(rows, [subject.base.scenario for subject in self.subjects])

    @cached_property
    def _profile(self) -> str | None:
        return profile_name(self.subjects[0].study, self.subjects[0].base.points)

    def _key(self) -> dict[str, object]:
        names = sorted(subject.base.scenario.name for subject in self.subjects)
        parts = [
            self.name,
            "blackouts" * self.objective.is_of_blackouts,
            " + ".join(names) * (len(names) > 1),
            self._profile,
        ]
        return {"plan_name": ", ".join(filter(None, parts)), "operators": self.subjects[0].operators}

    def _row(self, step: Step, child: Study) -> dict[str, object]:
        latest, bought = step.latest, step.bought
        row: dict[str, object] = {
            "case_id": child.case_id,
            "edit": latest.kind,
            "element_id": latest.element_id,
            "amount": latest.value,
            "budget": self.budget,
            "profile": self._profile,
            "minimised": "blackouts" if self.objective.is_of_blackouts else "cost",
            "scenario_count": len(self.subjects),
        }
        if latest.kind == "build":
            row["element_id"] = child.branch_count
        elif latest.kind == "add_unit":
            row |= {"element_id": None, "label": f"bus {latest.bus_ids[0]}"}
        if bought:
            row |= {"cost": bought.cost, "life_years": bought.life_years, "upkeep_per_year": bought.upkeep_per_year}
            row["discount_rate"] = self.objective.discount_rate
        return row
