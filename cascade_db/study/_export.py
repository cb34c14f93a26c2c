from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from cascade_db.cells import for_csv
from cascade_db.errors import CascadeError
from cascade_db.grid.substations import substations
from cascade_db.notices import notices
from cascade_db.report.facts import gather_facts
from cascade_db.report.files import exporting, replacing, write_text
from cascade_db.report.geojson import layers
from cascade_db.report.sheets import sheets_for_people
from cascade_db.report.workbook import write_workbook
from cascade_db.store.cases import case_records, find_case
from cascade_db.store.database import Database, Location
from cascade_db.store.grids import NETWORK_TABLES, load_case
from cascade_db.store.scenarios import stored_or_strongest, usual_scenario
from cascade_db.store.session import Session, public_relations, relations
from cascade_db.store.snapshot import Snapshot
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._replay import write_study
from cascade_db.study._verb import verb
from cascade_db.wording import as_list, listed, quoted, valid_text

FORMATS = ("parquet", "csv", "xlsx", "geojson", "study")
MOST_SHEET_ROWS = 200_000
"""Longer relations go into a workbook only if they are asked for by name."""


@verb(settings.Export)
def export(database: Location, asked: settings.Export) -> pl.DataFrame:
    """Write tables and views as Parquet, CSV or one Excel workbook, or the grid and its risk as GeoJSON.

    The format `study` writes a study file that repeats every figure, with copies of its inputs.
    It takes every case and relation, unless `case` or `tables` name some. Returns the files and their row counts.
    It replaces only files that an export wrote, and that have not changed since.
    Unless `tables` is given, a workbook opens on a summary and a few sheets for people.
    """
    folder, case, format, tables = asked.folder, asked.case, asked.format.lower(), as_list(asked.tables)
    if format not in FORMATS:
        raise CascadeError(f"--format is {quoted(format)}. Choose from {listed(FORMATS)}.")
    if unknown := [quoted(name) for name in tables if name not in relations()]:
        raise CascadeError(f"There is no table or view {listed(unknown)}. `cascadedb sql` with no query lists them.")
    opened = Database(database)
    with opened.reading() as session, exporting(Path(folder)) as exported:
        session = session if tables or format in ("geojson", "study") else Snapshot(session)
        if format == "study":
            if case is not None or tables:
                raise CascadeError("A study file repeats the whole database. Leave out --case and --table.")
            written = write_study(session, opened.path, exported)
            return pl.DataFrame({"file": map(valid_text, written), "relation": None, "rows": list(written.values())})
        if format == "geojson":
            record = find_case(session, case)
            texts = layers(session, record, substations(load_case(session, record.case_id).grid))
            paths = exported.claim([f"{name}.geojson" for name in texts])
            for path, (text, _) in zip(paths, texts.values(), strict=True):
                write_text(path, text)
            counts = {name: count for name, (_, count) in texts.items()}
        elif format == "xlsx":
            [path], sheets = exported.claim([f"{opened.path.stem}.xlsx"]), dict(_frames(session, case, tables))
            if long := [name for name, rows in sheets.items() if len(rows) > MOST_SHEET_ROWS and not tables]:
                notices.warning(f"Left out {listed(long)}, with over {MOST_SHEET_ROWS:,} rows. Name them with --table.")
            sheets = {name: rows for name, rows in sheets.items() if name not in long}
            for_people = {} if tables else dict(_sheets_for_people(session, opened, case))
            with replacing(path) as scratch:
                write_workbook(scratch, (for_people | sheets).items(), for_people)
            paths, counts = [path] * len(sheets), {name: len(rows) for name, rows in sheets.items()}
        else:
            paths, counts = (
                exported.claim([f"{name}.{format}" for name in dict.fromkeys(tables or public_relations())]),
                {},
            )
            for path, (name, rows) in zip(paths, _frames(session, case, tables), strict=True):
                with replacing(path) as scratch, scratch.open("wb") as file:
                    (rows.write_parquet if format == "parquet" else for_csv(rows).write_csv)(file)
                counts[name] = len(rows)
    return pl.DataFrame({"file": map(valid_text, paths), "relation": list(counts), "rows": list(counts.values())})


def _sheets_for_people(session: Session, database: Database, case: str | None) -> Iterator[tuple[str, pl.DataFrame]]:
    names = [case] if case is not None else [one.name for one in case_records(session) if one.parent_id is None]
    studies = [Study(database, name) for name in names]
    scenarios = [stored_or_strongest(study, usual_scenario(study)) for study in studies]
    return sheets_for_people(
        [
            gather_facts(session, study, one.scenario_id, for_page=False)
            for study, one in zip(studies, scenarios, strict=True)
        ]
    )


def _frames(session: Session, case: str | None, tables: Sequence[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    record = None if case is None else find_case(session, case)
    for name in dict.fromkeys(tables or public_relations()):
        key = "network_id" if name in NETWORK_TABLES else "case_id"
        yield (
            name,
            session.read(
                name,
                **({key: getattr(record, key)} if record and name not in ("store_format", "study_settings") else {}),
            ),
        )
