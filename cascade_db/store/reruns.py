"""Keeping a database in step with its study file, and comparing it with the one that it repeats."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from cascade_db.digests import digest_of
from cascade_db.prepare.inputs import Placement
from cascade_db.store.cases import case_record, case_records
from cascade_db.store.database import Database
from cascade_db.store.grids import has_same_network, load_case, load_coordinates
from cascade_db.store.inputs import replace_inputs, stored_changes
from cascade_db.store.outages import load_rates
from cascade_db.store.runs import Command
from cascade_db.store.session import Session

FIGURES = {
    "assessment": ("value", "low", "high"),
    "assessed_changes": ("^(assessed|change|energy)_.*$",),
    "recommendations": ("step", "^(assessed|change|energy)_.*$"),
}
"""The views, with their columns, that an exported study is held to."""
DIGITS, NOISE = 9, 1e-13
"""Processors differ in the last bits of a sum, so figures are compared to these digits, and with 0 below this."""
INPUT_TOPICS = ("coordinates", "outage_rates", "customers")


def stored_samplings(session: Session) -> set[tuple[int, int]]:
    return set(session.read("samplings").select("case_id", "sampling_id").iter_rows())


def withdraw(database: Database, history: Iterable[Command], kept: Iterable[Command]) -> None:
    """Withdraw the figures that only other commands than the kept ones drew, and free their profiles' names.

    Their draws stay, for any command that asks for the same again.
    """
    drawn, wanted = ({(case, own) for one in some for case, own in one.samplings} for some in (history, kept))
    with database.reading() as session:
        stale = (drawn - wanted) & stored_samplings(session)
    if not stale:
        return
    with database.writing() as session:
        before = session.read("samplings")
        for case_id, sampling_id in stale:
            session.delete("samplings", case_id=case_id, sampling_id=sampling_id)
        unused = before.join(session.read("samplings"), on=("case_id", "profile_digest"), how="anti")
        for key in unused.select("case_id", "profile_digest").unique().iter_rows(named=True):
            session.delete("profiles", **key)
            session.delete("profile_hours", **key)
        for sampling_id in {own for _, own in stale} - {own for _, own in stored_samplings(session)}:
            session.delete("plan_steps", sampling_id=sampling_id)


def take_inputs(database: Database, case_id: int, source: Database) -> bool:
    """If another file's only case differs from this one in its inputs alone, take those and its record."""
    with source.reading() as other:
        [theirs] = case_records(other)
        case, rates = load_case(other, theirs.case_id), load_rates(other, theirs.case_id)
        changes = [one for one in stored_changes(other, theirs.case_id) if one.step in INPUT_TOPICS]
        placement = Placement(load_coordinates(other, theirs.case_id), theirs.synthetic_layout, [])
        rows = {table: other.read(table) for table in ("bus_customers", "runs", "run_details")}
        sha256 = other.read("cases")["source_sha256"].item()
    with database.reading() as session:
        ours, stored = case_record(session, case_id), load_case(session, case_id)
    is_same = all(getattr(ours, name) == getattr(theirs, name) for name in ("name", "fingerprint", "recipe"))
    if not (is_same and stored.elements == case.elements and has_same_network(stored, case)):
        return False
    with database.writing() as session:
        customers = rows.pop("bus_customers").drop("case_id")
        replace_inputs(session, case_id, changes, placement=placement, rates=rates, customers=customers)
        session.update("cases", {"source_sha256": sha256}, case_id=case_id)
        for table, own in rows.items():
            session.insert(table, own.with_columns(case_id=case_id))
    return True


def set_aside(path: Path, new: Path) -> None:
    """Rename a database, once it has taken in all that waits beside it."""
    with Database(path).writing():
        pass
    path.rename(new)


def figure_digests(session: Session) -> list[str]:
    """Return a digest of each view's figures for each case, scenario and profile. Names and ids do not count."""
    digests = set()
    for view, columns in FIGURES.items():
        for rows in session.read(view).partition_by("case_id", "scenario_id", "profile", "operators"):
            figures = rows.select(columns).cast(pl.Float64)
            figures = figures.select((pl.all() * (pl.all().abs() > NOISE)).round_sig_figs(DIGITS))
            digests.add(digest_of(view, figures.sort(figures.columns).to_numpy())[:12])
    return sorted(digests)
