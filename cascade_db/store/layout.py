"""The tables, macros and views of a file: making them, and bringing an older file's up to date.

A migration is a query for each changed table. A writer stores what those queries give, in one transaction. A reader
lays them over the file as temporary views, and so changes nothing.
"""

import re
import uuid
from functools import cache
from itertools import count

import polars as pl

from cascade_db import schemas, sql
from cascade_db.digests import digest_of
from cascade_db.notices import notices
from cascade_db.store.session import Session, relations

OLDEST_ENGINE = "v1.4.0"
"""BI tools embed older DuckDB engines, which must be able to read the file."""


@cache
def layout_digest() -> str:
    return digest_of(*schemas.texts(), *sql.texts("macros").values(), *sql.texts("views").values())


def create_layout(session: Session) -> None:
    for name in schemas.tables():
        _create_table(session, name, name)
    _finish(session, uuid.uuid4().hex)


def upgrade(session: Session, version: int, identity: str) -> None:
    """Store the current layout. Tables that are unchanged are not rewritten."""
    execute, stored = session.connection.execute, session.query("stored_relations")
    changed = _changed_tables(session, version)
    for name, query in changed.items():
        _create_table(session, name, f"upgraded_{name}")
        execute(f"INSERT INTO upgraded_{name} {query}")
    ours, taken = _our_names(version), set(stored["name"].str.to_lowercase())
    for name, is_view in stored.select("name", "is_view").iter_rows():
        kind = "VIEW" if is_view else "TABLE"
        if name in ours and (name in changed or name not in schemas.tables()):
            execute(f"DROP {kind} {name}")
        elif name not in ours and name.lower() in relations():
            free = next(new for number in count(1) if (new := f"{name.lower()}_{number}") not in taken)
            execute(f"ALTER {kind} {name} RENAME TO {free}")
            notices.warning(f"cascadedb now has a relation {name} of its own, so yours is renamed {free}.")
    for name in changed:
        execute(f"ALTER TABLE upgraded_{name} RENAME TO {name}")
    _finish(session, identity)


def overlay(session: Session, version: int) -> None:
    """Show the current layout on this connection alone, each relation when it is first named."""
    waiting = {
        name: f"CREATE TEMP VIEW {name} AS {query};" for name, query in _changed_tables(session, version).items()
    }
    waiting.pop("store_format", None)
    for name, text in (sql.texts("macros") | sql.texts("views")).items():
        waiting[name] = re.sub(r"(?m)^CREATE ", "CREATE TEMP ", text)

    def show(statement: str) -> None:
        for name in sorted(waiting.keys() & set(re.findall(r"\w+", re.sub(r"(?m)^-- .*", "", statement)))):
            if (text := waiting.pop(name, None)) is not None:
                if name not in schemas.tables():
                    needed = sql.reads(text) | (set(re.findall(r"(\w+)\(", text)) & sql.texts("macros").keys())
                    show(" ".join(needed))
                session.connection.execute(text)

    session.before_query = show


def _our_names(version: int) -> list[str]:
    return relations() if version == schemas.FORMAT_VERSION else schemas.migration(version).names


def _changed_tables(session: Session, version: int) -> dict[str, str]:
    """Return a query of the file's own tables for each table that it does not hold in the current form."""
    stored = session.query("stored_relations").filter(~pl.col("is_view"), pl.col("name").is_in(_our_names(version)))
    [(catalog,)] = session.connection.sql("SELECT current_database()").fetchall()
    own = {name: 'FROM "{}".main.{}'.format(catalog.replace('"', '""'), name) for name in stored["name"]}
    sources = own
    for migration in map(schemas.migration, range(version, schemas.FORMAT_VERSION)):
        older = sources | {name: _reading(query, sources) for name, query in migration.steps.items()}
        sources = sources | {name: _reading(query, older) for name, query in migration.tables.items()}
    columns = dict(stored.select("name", "columns").iter_rows())
    return {
        name: _conformed(name, sources.get(name))
        for name, table in schemas.tables().items()
        if sources.get(name) != own.get(name) or columns.get(name) != table.columns
    }


def _reading(query: str, sources: dict[str, str]) -> str:
    """Make the names in a query stand for these sources."""
    steps = [f"{name} AS ({sources[name]})" for name in sorted(sql.reads(query) & sources.keys())]
    return f"WITH {', '.join(steps)} FROM ({query})"


def _conformed(table: str, source: str | None) -> str:
    """Give a query exactly the table's columns, with NULL in those that it lacks."""
    types = {name: schemas.column(table, name).type for name in schemas.tables()[table].columns}
    rows = "SELECT " + ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items()) + " WHERE false"
    columns = ", ".join(f'"{name}"::{kind} AS "{name}"' for name, kind in types.items())
    return f"SELECT {columns} FROM ({rows} UNION ALL BY NAME ({source}))" if source else rows


def _create_table(session: Session, name: str, stored_name: str) -> None:
    table = schemas.tables()[name]
    columns = [
        f'"{column}" {schemas.column(name, column).type}{" NOT NULL" if column in table.key else ""}'
        for column in table.columns
    ]
    session.connection.execute(f"CREATE TABLE {stored_name} ({', '.join(columns)})")


def _finish(session: Session, identity: str) -> None:
    """Add the macros, the views and every comment, and record the format."""
    statements = [f"COMMENT ON TABLE {name} IS {_literal(one.meaning)};" for name, one in schemas.tables().items()]
    for kind, texts in (("MACRO", sql.texts("macros")), ("VIEW", sql.texts("views"))):
        for name, text in texts.items():
            statements.append(re.sub(r"(?m)^CREATE ", "CREATE OR REPLACE ", text))
            statements.append(f"COMMENT ON {kind} {name} IS {_literal(sql.meaning(text))};")
    session.connection.execute("\n".join(statements))
    columns = session.query("dictionary").filter(pl.col("relation").is_in(relations()))
    session.connection.execute(
        "\n".join(
            f'COMMENT ON COLUMN {relation}."{column}" IS {_literal(schemas.column(relation, column).meaning)};'
            for relation, column in columns.select("relation", "column_name").iter_rows()
        )
    )
    row = {"format_version": schemas.FORMAT_VERSION, "database_id": identity, "layout_digest": layout_digest()}
    session.replace("store_format", pl.DataFrame([row]))


def _literal(text: str) -> str:
    """COMMENT takes no parameters."""
    return "'" + text.replace("'", "''") + "'"
