"""The tables, macros and views of a file: making them, and bringing an older file's up to date.

A migration is a query for each changed table. A writer stores what those queries give, in one transaction. A reader
keeps what it needs of them in memory, and so changes nothing.
"""

import uuid
from functools import cache
from itertools import count

import polars as pl

from cascade_db import schemas, sql
from cascade_db.digests import digest_of
from cascade_db.notices import notices
from cascade_db.store.session import OFF_THE_PATH, Session, public_relations, relations, with_steps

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
    changed = changed_tables(session, version)
    for name, query in changed.items():
        _create_table(session, name, f"upgraded_{name}")
        execute(f"INSERT INTO {session.path_of(f'upgraded_{name}', schemas.schema_of(name))} {query}")
    ours, taken = _our_names(version), set(stored["name"].str.to_lowercase())
    for schema, name, is_view in stored.select("schema_name", "name", "is_view").iter_rows():
        relation = f"{'VIEW' if is_view else 'TABLE'} {session.path_of(name, schema)}"
        is_ours = name in ours and schema == _schema_in(version, name)
        if is_ours and (name in changed or name not in schemas.tables()):
            execute(f"DROP {relation}")
        elif not is_ours and name.lower() in relations() and schema == schemas.schema_of(name.lower()):
            free = next(new for number in count(1) if (new := f"{name.lower()}_{number}") not in taken)
            execute(f"ALTER {relation} RENAME TO {free}")
            notices.warning(f"cascadedb now has a relation {name} of its own, so yours is renamed {free}.")
    for name in sorted(set(ours) - taken):
        execute(f"DROP MACRO IF EXISTS {session.path_of(name, _schema_in(version, name))}")
    for name in changed:
        execute(f"ALTER TABLE {session.path_of(f'upgraded_{name}', schemas.schema_of(name))} RENAME TO {name}")
    _finish(session, identity)


def changed_tables(session: Session, version: int) -> dict[str, str]:
    """Return a query of the file's own tables for each table that it does not hold in the current form."""
    plain = set(session.query("stored_relations").filter("is_plain")["schema_name", "name"].iter_rows())
    places = {name: _schema_in(version, name) for name in _our_names(version)}
    own = {name: f"FROM {session.path_of(name, schema)}" for name, schema in places.items() if (schema, name) in plain}
    sources = own
    for migration in map(schemas.migration, range(version, schemas.FORMAT_VERSION)):
        shapes = {name: dict(map(str.split, columns.split(","))) for name, columns in migration.reads.items()}
        older = sources | {name: _conformed(types, sources.get(name)) for name, types in shapes.items()}
        for name, query in migration.steps.items():
            older[name] = _reading(query, older)
        sources = sources | {name: _reading(query, older) for name, query in migration.tables.items()}
    columns = session.query("dictionary").group_by("schema_name", "relation").agg("column_name")
    current = {(schema, name): names for schema, name, names in columns.iter_rows()}
    return {
        name: _conformed({column: schemas.column(name, column).type for column in table.columns}, sources.get(name))
        for name, table in schemas.tables().items()
        if name not in own
        or sources[name] != own[name]
        or current.get((schemas.schema_of(name), name)) != table.columns
    }


def _our_names(version: int) -> list[str]:
    return relations() if version == schemas.FORMAT_VERSION else schemas.migration(version).names


def _schema_in(version: int, name: str) -> str:
    return schemas.schema_of(name) if version > 2 else "main"


def _reading(query: str, sources: dict[str, str]) -> str:
    return with_steps({name: sources[name] for name in sorted(sql.uses(query) & sources.keys())}, query)


def _conformed(types: dict[str, str], source: str | None) -> str:
    """Give a query exactly these columns, with NULL in those that it lacks."""
    rows = "SELECT " + ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items()) + " WHERE false"
    columns = ", ".join(f'"{name}"::{kind} AS "{name}"' for name, kind in types.items())
    return f"SELECT {columns} FROM ({rows} UNION ALL BY NAME ({source}))" if source else rows


def _create_table(session: Session, name: str, stored_name: str) -> None:
    table, schema = schemas.tables()[name], schemas.schema_of(name)
    columns = [
        f'"{column}" {schemas.column(name, column).type}{" NOT NULL" if column in table.key else ""}'
        for column in table.columns
    ]
    session.connection.execute(f"CREATE SCHEMA IF NOT EXISTS {session.quoted_catalog}.{schema}")
    session.connection.execute(f"CREATE TABLE {session.path_of(stored_name, schema)} ({', '.join(columns)})")


def _finish(session: Session, identity: str) -> None:
    """Add the macros, the views and the comments, and record the format."""
    path, public = session.path_of, public_relations()
    internal = {*relations(), *sql.texts("macros")} - {*public}
    statements = [
        f"COMMENT ON TABLE {path(name)} IS {_literal(one.meaning)};" for name, one in schemas.tables().items()
    ]
    for kind, joint in (("MACRO", ""), ("VIEW", " AS ")):
        for name, text in sql.texts(f"{kind.lower()}s").items():
            statements.append(f"CREATE OR REPLACE {kind} {path(name)}{joint}{sql.qualified(sql.body(text), internal)};")
            statements.append(f"COMMENT ON {kind} {path(name)} IS {_literal(sql.meaning(text))};")
    session.connection.execute("\n".join([f"USE {session.quoted_catalog};", *statements, OFF_THE_PATH]))
    columns = session.query("dictionary").filter(pl.col("relation").is_in(public), schema_name="main")
    session.connection.execute(
        "\n".join(
            f'COMMENT ON COLUMN {path(relation)}."{column}" IS {_literal(schemas.column(relation, column).meaning)};'
            for relation, column in columns.select("relation", "column_name").iter_rows()
        )
    )
    row = {"format_version": schemas.FORMAT_VERSION, "database_id": identity, "layout_digest": layout_digest()}
    session.replace("store_format", pl.DataFrame([row]))


def _literal(text: str) -> str:
    """COMMENT takes no parameters."""
    return "'" + text.replace("'", "''") + "'"


def listed_relations(session: Session) -> pl.DataFrame:
    """List the public relations by the question that they answer, and then any of the user's own."""
    tables, views = schemas.tables(), sql.texts("views")
    rows = [
        (name, "table", tables[name].meaning, about)
        if name in tables
        else (name, "view", sql.meaning(views[name]), about)
        for about, names in schemas.public().items()
        for name in names
    ]
    ours = {*relations(), *_our_names(session.read("store_format")["format_version"].item())}
    own = session.query("own_relations").iter_rows()
    rows += [(name, kind, comment, "Your own") for name, kind, comment in own if name not in ours]
    return pl.DataFrame(rows, ["name", "kind", "comment", "about"], orient="row")
