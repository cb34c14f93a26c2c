"""Running the loop with the store as its sink, so that it resumes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from cascade_db.assessment.blocks import Block, Unexplored, Visit
from cascade_db.assessment.loop import Sink, run
from cascade_db.assessment.recorders import joined_columns
from cascade_db.assessment.sampling import Purpose, Sampling
from cascade_db.assessment.struck import TERMS
from cascade_db.compute.goal import Goal
from cascade_db.dispatch.points import OperatingPoints
from cascade_db.errors import CascadeError
from cascade_db.grid.sets import sizes_of
from cascade_db.journal import journal
from cascade_db.notices import notices
from cascade_db.numbering import element_ids
from cascade_db.outages.chances import Dependence
from cascade_db.outages.hazards.substations import with_substations
from cascade_db.outages.scenario import Scenario
from cascade_db.response.outcomes import Outages
from cascade_db.response.race import Operators
from cascade_db.response.variant import Variant
from cascade_db.search.findings import Findings
from cascade_db.store.assumptions import given_assumptions, keep_assumptions, operators_of, study_settings
from cascade_db.store.findings import StoredFindings
from cascade_db.store.hazards import course_rows
from cascade_db.store.lists import int_lists
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.outages import load_outage_data
from cascade_db.store.points import profile_name, read_points
from cascade_db.store.probabilities import index_sets
from cascade_db.store.results import store_batch
from cascade_db.store.scenarios import stored_scenario
from cascade_db.store.session import Batch, Session, with_values
from cascade_db.store.study import Study
from cascade_db.store.writer import Writer
from cascade_db.wording import counted, quoted
from cascade_db.year import RESTORATION_HOURS


@dataclass(frozen=True)
class Subject:
    """What a verb asks about: a stored case over some hours, under one scenario."""

    study: Study
    base: Variant
    seed: int = 0
    given: Mapping[str, float] = field(default_factory=dict)
    """The assumptions that the verb was given."""

    @classmethod
    def of(
        cls,
        study: Study,
        points: OperatingPoints,
        scenario: Scenario,
        seed: int,
        operators: Operators | None = None,
        *,
        repair: bool = False,
    ) -> "Subject":
        """Check that the scenario defines outage states at all."""
        with study.database.reading() as session:
            data = load_outage_data(session, study.case_id, scenario.hazard)
        if len(data.can_fail) > len(points.case.can_fail):
            points = replace(points, case=with_substations(points.case), adds_substations=True)
        if points.profile:  # an hour may put in service what the case has out
            is_placed = ~np.isnan(data.segments_km).any(axis=1) | (not scenario.uses_positions)
            data = replace(data, can_fail=data.can_fail | is_placed)
        base = Variant(points, Dependence(scenario, data, repair), operators=operators)
        if not base.periods.mean_sudden.any():
            raise CascadeError(
                f"Under {quoted(scenario.name)} nothing can fail, so the risk is 0. Check where the hazard lies."
                if scenario.hazard
                else "Every outage rate is 0, so the risk is 0. Give rates with `cascadedb update`."
            )
        return cls(study, base, seed)

    def keep(self) -> None:
        """Store the scenario and the assumptions. This waits until the verb has checked all that it was given."""
        keep_assumptions(self.study, self.given, self.base.operators)
        stored_scenario(self.study, self.base.scenario)

    @property
    def operators(self) -> str:
        return "usual" if self.base.operators else "none"

    @cached_property
    def restoration_hours(self) -> float:
        return {**study_settings(self.study), **self.given}.get("restoration_hours", RESTORATION_HOURS)

    def sampling(self, purpose: Purpose, variants: Sequence[Variant], **more: Any) -> Sampling:
        more.setdefault("watched", ("energy_mwh",) if self.base.operators else ("risk_mw",))
        more["by_bus"] = purpose in ("compare", "finalists") and not self.study.read("bus_customers").is_empty()
        return Sampling(
            tuple(variants), purpose, self.study.simulator, self.seed, restoration_hours=self.restoration_hours, **more
        )

    def rows(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Keep the rows of these hours and this response."""
        return rows.filter(
            pl.col("profile").eq_missing(profile_name(self.study, self.base.points)), operators=self.operators
        )

    def key(self, sampling: Sampling, study: Study | None = None) -> dict[str, object]:
        """Return the columns that tie a row of this case, or of another, to a sampling."""
        study, scenario_id = study or self.study, self.base.scenario.scenario_id
        digest = study.read("scenarios", scenario_id=scenario_id)["inputs_digest"].item()
        return {
            "case_id": study.case_id,
            "scenario_id": scenario_id,
            "inputs_digest": digest,
            "sampling_id": sampling.sampling_id,
        }

    def run(
        self, sampling: Sampling, goal: Goal, task: str, children: Sequence[Study] = (), *, is_aside: bool = False
    ) -> "StoredSink":
        """Draw until the goal is met. `children` are the stored cases of the variants after the base.

        One that is drawn aside, unasked, does not make its scenario the one last assessed.
        """
        self.keep()
        study = self.study
        cases = {one.cascades_key: case for one, case in zip(sampling.variants[1:], children, strict=False)}
        cases = {} if self.base.operators or self.base.points.adds_substations else cases | {"": study}
        parameters = {"purpose": sampling.purpose, "seed": self.seed, "scenario": self.base.scenario.name}
        with lock(study.database.path, f"drawing {sampling.sampling_id}"), study.writer("assess", parameters) as writer:
            with study.database.reading():
                key = self.key(sampling)
                stored = study.read("samplings", sampling_id=sampling.sampling_id, inputs_digest=key["inputs_digest"])
            row = (
                stored.drop("run_id")
                if len(stored)
                else with_values(_sampling_row(sampling), key | {"operators": self.operators})
            )
            row = row.with_columns(is_aside=is_aside and all(stored["is_aside"].fill_null(False)))
            with study.database.writing() as session:  # this also takes in any draws that wait on disk
                session.delete("samplings", **key)
                store_batch(session, writer.run.stamped({"samplings": row}))
                if (hazard := self.base.scenario.hazard) and self.base.operators and sampling.purpose == "assess":
                    store_batch(session, course_rows(key, hazard, sampling.base.periods))
                sink = StoredSink(session, sampling, key, writer, StoredFindings(study, writer, cases))
            with journal().sampling(task) as repeated:
                run(sampling, goal if repeated is None else Goal(0.0, draws=repeated), sink, study.compute, task)
                journal().drew(study.case_id, sampling.sampling_id, len(sink.blocks) * sampling.shape.draws)
        return sink


def subjects(study: Study, asked: Any, scenarios: Sequence[Scenario]) -> Iterator[Subject]:
    """Check what is asked, and yield a subject for each scenario. Each holds a large matrix once it draws."""
    operators = operators_of(study, asked)
    require_writable(study.database.path)
    study.simulator  # noqa: B018  (refuses another than the case's before anything is stored)
    points = read_points(study, asked)
    if not points.profile and not operators:
        study.require_stable()
    for scenario in scenarios:
        subject = Subject.of(study, points, scenario, asked.seed, operators, repair=asked.repair_correlations)
        yield replace(subject, given=given_assumptions(asked))


class StoredSink(Sink):
    def __init__(
        self, session: Session, sampling: Sampling, key: dict[str, object], writer: Writer, findings: Findings
    ) -> None:
        super().__init__(findings)
        self.sampling, self.key, self._writer = sampling, key, writer
        rows = session.read("drawn_blocks", **key).sort("seed", "block").with_row_index("place")
        stored = session.read("drawn_terms", **key).join(rows.select("seed", "block", "place"), on=("seed", "block"))
        terms = np.zeros((len(rows), len(sampling.variants), sampling.shape.groups, len(TERMS)))
        terms[stored["place"], stored["variant"], stored["field"]] = stored.select(TERMS).to_numpy()
        for row, own in zip(rows.iter_rows(named=True), terms, strict=True):
            visit = Visit(row["block"], row["hour"], row["period"], row["hour_weight"], row["stratum"])
            block = Block(row["seed"], visit, own, Unexplored(*(row[name] for name in Unexplored._fields)))
            if row["seed"] != sampling.seed:
                self.others.append(block)
            elif visit.block == len(self.blocks):
                self.blocks.append(block)

    def add(self, block: Block) -> None:
        super().add(replace(block, records={}))
        self._writer.add_later(self._rows, block)

    def _rows(self, blocks: Sequence[Block]) -> Batch:
        sampling, base = self.sampling, self.sampling.base
        numbers, terms = np.array([block.visit.block for block in blocks]), np.array([block.terms for block in blocks])
        place, variant, group = np.nonzero(terms.any(axis=3))
        events = base.periods.event[[block.visit.period for block in blocks]]
        keys = {"block": numbers[place], "variant": variant, "field": group, "event": events[place]}
        tables = {
            "drawn_blocks": pl.DataFrame([_block_row(sampling, block) for block in blocks], infer_schema_length=None),
            "drawn_terms": pl.DataFrame(keys | dict(zip(TERMS, terms[place, variant, group].T, strict=True))),
        }
        for table in {table for block in blocks for table in block.records}:
            parts = [(block.visit.block, block.records[table]) for block in blocks if table in block.records]
            columns = joined_columns([part | {"block": np.full(len(part["field"]), number)} for number, part in parts])
            tables[table] = pl.DataFrame([_column(base, name, values) for name, values in columns.items()])
        return {
            table: with_values(rows, {**self.key, "seed": sampling.seed}) for table, rows in tables.items() if len(rows)
        }


def drawn_outages(rows: pl.DataFrame, branch_count: int) -> Outages:
    """Take rows of `drawn_states`."""
    standing = index_sets(rows.select(element_ids="standing_ids"), branch_count)
    return Outages(standing, index_sets(rows, branch_count), rows["is_shortfall"].fill_null(False).to_numpy())


def _sampling_row(sampling: Sampling) -> pl.DataFrame:
    base, hazard = sampling.base, sampling.base.scenario.hazard
    field, name = base.dependence.field, quoted(base.scenario.name)
    if field.repair_change:
        notices.warning(f"To be positive definite, correlations of {name} moved by up to {field.repair_change:.3g}.")
    if field.approximation_error:
        notices.info(
            f"The grid is too large for one matrix, so correlations of {name} are exact within "
            f"{counted(len(field.blocks), 'region')}. Between regions, the largest error found is "
            f"{field.approximation_error:.2g}."
        )
    caveats = [
        ", repaired correlations" * (field.repair_change > 0),
        ", approximate correlations" * (field.approximation_error > 0),
    ]
    if base.operators:
        case, rates, can_fail = base.points.case, base.outage_data.rates, base.outage_data.can_fail
        is_default = rates.is_default | (rates.is_unit & np.isnan(rates.repair_hours))
        caveats += [
            ", default rates" * bool(not hazard and (is_default & can_fail & (rates.probability > 0)).any()),
            ", missing ratings" * bool(np.isinf(case.limit_mw[case.grid.branches.in_service]).any()),
            ", one operating point" * (len(base.points) == 1),
        ]
    row = {
        "purpose": sampling.purpose,
        "profile_digest": base.points.digest,
        "response": base.operators and repr(base.operators),
        "is_hazard": hazard is not None,
        "per_year": hazard.events_per_year if hazard else 1.0,
        "most_entries": sampling.most_entries,
        "weeks": 0 if sampling.weeks is None else sampling.week_count,
        "caveat": "".join(caveats),
        "correlation_change": field.repair_change,
        "correlation_error": field.approximation_error,
    }
    return pl.DataFrame([row])


def _block_row(sampling: Sampling, block: Block) -> dict[str, object]:
    visit = block.visit
    return {
        "block": visit.block,
        "draws": sampling.shape.draws,
        "fields": sampling.shape.groups,
        "hour": visit.point,
        "period": visit.period,
        "hour_weight": visit.scale,
        "stratum": visit.stratum,
        "served_mw": sampling.base.points.load_mw[visit.point] - block.unserved_mw,
        "note": block.note,
        **block.unexplored._asdict(),
    }


def _column(variant: Variant, name: str, values: np.ndarray) -> pl.Series:
    """Store indices as ids."""
    branch_count = len(variant.own_rows)
    if name == "bus":
        return pl.Series("bus_id", variant.points.case.grid.buses.bus_id[values])
    if name == "element":
        return pl.Series("element_id", element_ids(values, branch_count))
    if values.ndim > 1:
        return int_lists(element_ids(values[values >= 0], branch_count), sizes_of(values)).alias(
            f"{name.removesuffix('s')}_ids"
        )
    return pl.Series(name, values)
