"""Joining another file's cases and results to this one's."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.store.cases import CaseRecord, case_record, case_records, free_name, next_case_id
from cascade_db.store.copying import relabelled, rows_of, share_results, without_begun_draws
from cascade_db.store.database import Database
from cascade_db.store.grids import NETWORK_TABLES, load_coordinates, save_coordinates
from cascade_db.store.inputs import follow_parent, replace_notes, stored_changes
from cascade_db.store.outages import load_outage_data
from cascade_db.store.points import named_apart
from cascade_db.store.probabilities import add_scenarios, fill_probabilities, stored_scenarios
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch, Session, joined
from cascade_db.wording import flag, quoted, valid_text

_UNCHOSEN_NAME = re.compile(r"(.*-(?:whatif|upgrade))-\d+")


def merge_file(session: Session, source: Database) -> list[dict[str, object]]:
    """Merge each of a file's cases, copying those that are new, and say what was new in each."""
    with source.reading() as other:
        merging, records = _Merge(session, other, source), case_records(other)
        for record in records:
            merging.ids[record.case_id] = merging.twin(record) or merging.adopt(record)
        waiting = joined(map(source.pending.load, source.pending.folders()))
        return [merging.take(record, waiting) for record in records]


@dataclass
class _Merge:
    target: Session
    other: Session
    source: Database
    ids: dict[int | None, int] = field(default_factory=dict)
    """The target's case for each of the source's."""

    def twin(self, record: CaseRecord) -> int | None:
        """A derived case must also have the same parent and edits, and any name that the user chose."""
        twins = [one for one in case_records(self.target) if one.fingerprint == record.fingerprint]
        twins = [one for one in twins if len({one.simulator_version, record.simulator_version} - {None}) < 2]
        if record.parent_id is None:
            twins = [one for one in twins if one.parent_id is None] or twins
        else:
            edits = _edits(self.other, record)
            twins = [
                one
                for one in twins
                if (one.parent_id, one.load_percent) == (self.ids[record.parent_id], record.load_percent)
                and (one.name == record.name or _UNCHOSEN_NAME.fullmatch(record.name))
                and _edits(self.target, one) == edits
            ]
        return min(twins, key=lambda one: (one.name != record.name, one.case_id)).case_id if twins else None

    def adopt(self, record: CaseRecord) -> int:
        if record.parent_id is None:
            raise CascadeError(
                f"{self.source.path} holds a different case, {quoted(record.name)}: its grid, dispatch, limits, "
                "settings or simulator differ. Nothing was merged. Start each machine from a copy of one ingested file."
            )
        name, records = record.name, case_records(self.target)
        if any(one.name == name for one in records):
            if not (unchosen := _UNCHOSEN_NAME.fullmatch(name)):
                raise CascadeError(
                    f"{self.source.path} holds a different case under the name {quoted(name)}. Nothing was merged. "
                    f"Run that what-if here, under another {flag('name')}."
                )
            name = free_name(unchosen[1], records)
            notices.info(f"The case {quoted(record.name)} of {self.source.path} is {quoted(name)} here.")
        case_id, parent = next_case_id(self.target, name), case_record(self.target, self.ids[record.parent_id])
        network_id = parent.network_id
        if record.network_id != case_record(self.other, record.parent_id).network_id:
            network_id = case_id
            for table in NETWORK_TABLES:
                rows = self.other.read(table, network_id=record.network_id)
                self.target.insert(table, rows.with_columns(network_id=network_id))
        row = self.other.read("cases", case_id=record.case_id)
        ids = {"case_id": case_id, "parent_id": parent.case_id, "network_id": network_id}
        self.target.insert("cases", row.with_columns(name=pl.lit(name), **ids))
        for table, rows in rows_of(self.other, set(schemas.resting_on("case")) - {"scenarios"}, record.case_id).items():
            self.target.insert(table, rows.with_columns(case_id=case_id))
        save_coordinates(self.target, network_id, load_coordinates(self.target, parent.case_id))
        self.target.update("cases", {"synthetic_layout": parent.synthetic_layout}, case_id=case_id)
        notes = stored_changes(self.target, parent.case_id)
        replace_notes(self.target, case_id, [one for one in notes if one.step in ("coordinates", "outage_rates")])
        follow_parent(self.target, case_record(self.target, case_id))
        return case_id

    def take(self, record: CaseRecord, waiting: Batch) -> dict[str, object]:
        twin = case_record(self.target, self.ids[record.case_id])
        share_results(self.target, twin.case_id)
        scenarios = self._take_scenarios(record, twin)
        tables = schemas.resting_on("cascades") + schemas.resting_on("inputs")
        unstored = {table: waiting[table].filter(case_id=record.case_id) for table in waiting.keys() & set(tables)}
        batch = dict(joined([rows_of(self.other, tables, record.case_id), unstored]))
        digests = self._shared_inputs(record, twin, scenarios)
        for table in batch.keys() & schemas.resting_on("inputs"):
            keys = [name for name in ("scenario_id", "inputs_digest") if name in batch[table]]
            rows = batch[table].join(digests.unique(keys), on=keys)
            if table == "drawn_blocks" and len(rows) < len(batch[table]):
                notices.warning(
                    f"{self.source.path} has other coordinates, outage rates or scenarios for {quoted(twin.name)}, so "
                    "the draws that rest on them were left out."
                )
            batch[table] = rows.with_columns(inputs_digest="ours").select(batch[table].columns)
        if "profiles" in batch:
            batch["profiles"] = named_apart(self.target, twin.case_id, batch["profiles"])
        trials = batch.get("trials", pl.DataFrame())
        self._require_same_trials(trials, twin)
        ours = relabelled(batch, case_id=twin.case_id)
        added = store_batch(self.target, without_begun_draws(self.target, ours, twin.case_id))
        fill_probabilities(self.target, twin.case_id)
        return {
            "file": valid_text(self.source.path),
            "case": twin.name,
            "new_trials": added.get("trials", 0),
            "duplicate_trials": len(trials) - added.get("trials", 0),
            "new_sets": added.get("known_sets", 0),
        }

    def _take_scenarios(self, record: CaseRecord, twin: CaseRecord) -> list[Scenario]:
        """Add the scenarios that only the source has, and return all that are here."""
        ours = {one.name: one for one in stored_scenarios(self.target, twin.case_id)}
        theirs = stored_scenarios(self.other, record.case_id)
        for name in [one.name for one in theirs if ours.get(one.name, one) != one]:
            notices.warning(
                f"{self.source.path} defines the scenario {quoted(name)} otherwise. This file's definition stays, "
                "and results under the other were left out. To keep both, run it under another name."
            )
        new = [one for one in theirs if one.name not in ours]
        add_scenarios(self.target, twin.case_id, new)
        return [*ours.values(), *new]

    def _shared_inputs(self, record: CaseRecord, twin: CaseRecord, scenarios: list[Scenario]) -> pl.DataFrame:
        """Return each scenario whose inputs are the same in both files, with its digest in each.

        Machines lay a grid out a little differently, so the digests of equal inputs can differ.
        """
        ours, theirs = load_outage_data(self.target, twin.case_id), load_outage_data(self.other, record.case_id)
        rates = [[*vars(one.rates).values()] for one in (ours, theirs)]
        same_rates = np.allclose(rates[0], rates[1], rtol=1e-9, atol=0, equal_nan=True)
        same_places = np.allclose(ours.segments_km, theirs.segments_km, atol=1e-3, equal_nan=True)
        ids = [
            one.scenario_id
            for one in scenarios
            if (same_rates or one.hazard) and (same_places or not one.uses_positions)
        ]
        here = self.target.read("scenarios", case_id=twin.case_id).select("scenario_id", ours="inputs_digest")
        there = self.other.read("scenarios", case_id=record.case_id).select("scenario_id", "inputs_digest")
        return there.join(here, on="scenario_id").filter(pl.col("scenario_id").is_in(ids))

    def _require_same_trials(self, trials: pl.DataFrame, twin: CaseRecord) -> None:
        groups = trials.partition_by("scheme", "seed", as_dict=True) if len(trials) else {}
        for (scheme, seed), theirs in groups.items():
            both = theirs.join(self.target.read("trials", case_id=twin.case_id, scheme=scheme, seed=seed), on="trial")
            differing = both.filter(pl.col("malignancy_id").ne_missing(pl.col("malignancy_id_right")))
            if len(differing):
                raise CascadeError(
                    f"Trial {differing['trial'][0]} of seed {seed} has another outcome in {self.source.path}, so the "
                    "files come from different simulators. Nothing was merged. Use one version of every package."
                )


def _edits(session: Session, record: CaseRecord) -> list[tuple[object, ...]]:
    return session.read("case_edits", case_id=record.case_id).sort("position").drop("case_id").rows()
