"""The stored cases: finding one by name, and what is recorded of it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import count

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.store.session import Session
from cascade_db.wording import flag, listed, quoted

LONGEST_NAME = 200


@dataclass(frozen=True)
class CaseRecord:
    """Some of a row of `cases`."""

    case_id: int
    name: str
    kind: str
    parent_id: int | None
    fingerprint: str
    simulator: str
    load_mw: float
    threshold_mw: float
    base_lost_mw: float
    recipe: str
    synthetic_layout: bool
    network_id: int
    simulator_version: str | None
    inputs_digest: str
    positions_digest: str
    load_percent: float | None


def case_records(session: Session) -> list[CaseRecord]:
    rows = session.read("cases").sort("case_id").select(field.name for field in fields(CaseRecord))
    return [CaseRecord(**row) for row in rows.iter_rows(named=True)]


def find_case(session: Session, name: str | None) -> CaseRecord:
    """Return the named case or, with no name, the only one that was ingested."""
    records = case_records(session)
    chosen = [case for case in records if (case.parent_id is None if name is None else case.name == name)]
    if len(chosen) == 1:
        return chosen[0]
    names = listed((quoted(case.name) for case in chosen or records), 12)
    fault = "The database holds several cases" if name is None else f"There is no case {quoted(name)}"
    raise CascadeError(f"{fault}. Choose with {flag('case')} from {names}.")


def next_case_id(session: Session, name: str) -> int:
    """Return the id for a new case of this name."""
    records = case_records(session)
    check_name(name, records)
    return max((case.case_id for case in records), default=0) + 1


def check_name(name: str, records: Iterable[CaseRecord]) -> None:
    if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
        raise CascadeError(
            f"The name {quoted(name)} must be 1 to {LONGEST_NAME} printable characters. Pass {flag('name')}."
        )
    if any(case.name == name for case in records):
        raise CascadeError(
            f"The case {quoted(name)} exists, and a stored case never changes. Pass another {flag('name')}, or use "
            "`cascadedb update` for new coordinates or outage rates."
        )


def descendants(session: Session, case_id: int) -> list[CaseRecord]:
    """Return the cases made from this one, and from those, each after its parent."""
    family: list[CaseRecord] = []
    for case in case_records(session):
        if case.parent_id == case_id or any(case.parent_id == member.case_id for member in family):
            family.append(case)
    return family


def case_record(session: Session, case_id: int) -> CaseRecord:
    return next(case for case in case_records(session) if case.case_id == case_id)


def lineage(session: Session, case_id: int) -> list[CaseRecord]:
    """Return the ingested case, and each case made from it on the way to this one."""
    records = {case.case_id: case for case in case_records(session)}
    line = [records[case_id]]
    while (parent_id := line[0].parent_id) is not None:
        line.insert(0, records[parent_id])
    return line


def sharing_cascades(session: Session, case_id: int) -> list[int]:
    """Return this case's id, and those of its relatives with the same cascades, such as what-ifs of outage rates."""
    records = case_records(session)
    first: dict[int, CaseRecord] = {}
    for case in records:
        above = first.get(case.parent_id or 0)
        is_same = above and (above.fingerprint, above.simulator_version) == (case.fingerprint, case.simulator_version)
        first[case.case_id] = above if above and is_same else case
    return [case.case_id for case in records if first[case.case_id] is first[case_id]]


def free_name(stem: str, records: Iterable[CaseRecord]) -> str:
    taken = {case.name for case in records}
    return next(name for number in count(1) if (name := f"{stem}-{number}") not in taken)


def numbered(rows: pl.DataFrame, case_id: int) -> pl.DataFrame:
    return rows.with_columns(case_id=pl.lit(case_id), position=pl.int_range(1, pl.len() + 1))
