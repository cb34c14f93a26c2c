"""Joining another file's cases and results to this one's."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.store.cases import CaseRecord, case_record, case_records, free_name, next_case_id
from cascade_db.store.copying import relabelled, rows_of, share_results, without_begun_draws
from cascade_db.store.database import Database
from cascade_db.store.grids import NETWORK_TABLES
from cascade_db.store.outages import load_outage_data
from cascade_db.store.probabilities import add_scenarios, fill_probabilities, scenario_id, stored_scenarios
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch, Session, joined
from cascade_db.wording import quoted, valid_text

_UNCHOSEN_NAME = re.compile(r"(.*-(?:whatif|upgrade))-\d+")


@dataclass
class Merge:
    """One file's merge: first `match_cases`, then `take_results`."""

    target: Session
    other: Session
    source: Database
    ids: dict[int | None, int] = field(default_factory=dict)
    """The target's case for each of the source's."""

    def match_cases(self) -> list[int]:
        """Find each of the source's cases here, copying those made from one that is. Return the copies' ids."""
        adopted = []
        for record in case_records(self.other):
            if (twin := self._twin(record)) is None:
                adopted.append(twin := self._adopt(record))
            self.ids[record.case_id] = twin
        return adopted

    def take_results(self) -> list[dict[str, object]]:
        """Merge each case's results, and say what was new in each."""
        waiting = joined(map(self.source.pending.load, self.source.pending.folders()))
        return [self._take(record, waiting) for record in case_records(self.other)]

    def _twin(self, record: CaseRecord) -> int | None:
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

    def _adopt(self, record: CaseRecord) -> int:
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
                    "Run that what-if here, under another --name."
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
        for table, rows in rows_of(self.other, schemas.resting_on("case"), record.case_id).items():
            self.target.insert(table, rows.with_columns(case_id=case_id))
        return case_id

    def _take(self, record: CaseRecord, waiting: Batch) -> dict[str, object]:
        twin = case_record(self.target, self.ids[record.case_id])
        share_results(self.target, twin.case_id)
        scenario_ids = self._take_scenarios(record, twin)
        tables = schemas.resting_on("cascades")
        if self._has_same_inputs(record, twin):
            tables += schemas.resting_on("inputs")
        elif any(len(rows) for rows in rows_of(self.other, ["state_blocks"], record.case_id).values()):
            notices.warning(
                f"{self.source.path} has other coordinates or outage rates for {quoted(twin.name)}, so the draws "
                "that rest on them were left out."
            )
        unstored = {table: waiting[table].filter(case_id=record.case_id) for table in waiting.keys() & set(tables)}
        batch = dict(joined([rows_of(self.other, tables, record.case_id), unstored]))
        for table, rows in batch.items():
            rows = rows.filter(inputs_digest=record.inputs_digest) if "inputs_digest" in rows else rows
            batch[table] = rows.filter(pl.col("scenario_id").is_in(scenario_ids)) if "scenario_id" in rows else rows
        trials = batch.get("trials", pl.DataFrame())
        self._require_same_trials(trials, twin)
        ours = relabelled(batch, case_id=twin.case_id, inputs_digest=twin.inputs_digest, revision=twin.revision)
        added = store_batch(self.target, without_begun_draws(self.target, ours, twin.case_id))
        fill_probabilities(self.target, twin.case_id)
        return {
            "file": valid_text(self.source.path),
            "case": twin.name,
            "new_trials": added.get("trials", 0),
            "duplicate_trials": len(trials) - added.get("trials", 0),
            "new_sets": added.get("known_sets", 0),
        }

    def _take_scenarios(self, record: CaseRecord, twin: CaseRecord) -> list[int]:
        """Add the scenarios that only the source has, and return the ids of all that are here."""
        ours = {one.name: one for one in stored_scenarios(self.target, twin.case_id)}
        theirs = stored_scenarios(self.other, record.case_id)
        for name in [one.name for one in theirs if ours.get(one.name, one) != one]:
            notices.warning(
                f"{self.source.path} defines the scenario {quoted(name)} otherwise. This file's definition stays, "
                "and results under the other were left out. To keep both, run it under another name."
            )
        new = [one for one in theirs if one.name not in ours]
        add_scenarios(self.target, twin.case_id, new)
        return [scenario_id(one) for one in [*ours.values(), *new]]

    def _has_same_inputs(self, record: CaseRecord, twin: CaseRecord) -> bool:
        """Machines lay a grid out a little differently, so the digests of equal inputs can differ."""
        ours, theirs = load_outage_data(self.target, twin.case_id), load_outage_data(self.other, record.case_id)
        rates = [[one.outage_probability, one.outage_hours, one.outage_factor] for one in (ours, theirs)]
        return np.allclose(rates[0], rates[1], rtol=1e-9, atol=0) and np.allclose(
            ours.segments_km, theirs.segments_km, atol=1e-3, equal_nan=True
        )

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
