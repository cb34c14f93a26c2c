"""Creating the tables, macros and views of a new file."""

import uuid

import polars as pl

from cascade_db import schemas, sql
from cascade_db.store.session import Session

OLDEST_ENGINE = "v1.4.0"
"""BI tools embed older DuckDB engines, which must be able to read the file."""


def create_layout(session: Session) -> None:
    execute = session.connection.execute
    for name, table in schemas.tables().items():
        columns = [
            f'"{column}" {schemas.column(name, column).type}{" NOT NULL" if column in table.key else ""}'
            for column in table.columns
        ]
        execute(f"CREATE TABLE {name} ({', '.join(columns)})")
        execute(f"COMMENT ON TABLE {name} IS {_literal(table.meaning)}")
    for kind, folder in (("MACRO", "macros"), ("VIEW", "views")):
        for name, text in sql.texts(folder).items():
            execute(text)
            execute(f"COMMENT ON {kind} {name} IS {_literal(sql.meaning(text))}")
    for relation, column in session.query("dictionary").select("relation", "column_name").iter_rows():
        meaning = schemas.column(relation, column).meaning
        execute(f'COMMENT ON COLUMN {relation}."{column}" IS {_literal(meaning)}')
    identity = {"format_version": [schemas.FORMAT_VERSION], "database_id": [uuid.uuid4().hex]}
    session.insert("store_format", pl.DataFrame(identity))


def _literal(text: str) -> str:
    """COMMENT takes no parameters."""
    return "'" + text.replace("'", "''") + "'"
