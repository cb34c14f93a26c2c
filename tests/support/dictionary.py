"""The data dictionary of docs/sql.md, from a database's own comments. Run this file on a database to print it."""

import sys
from collections import defaultdict

import duckdb

RELATIONS = """
    SELECT 'Tables' AS kind, table_name AS name, comment FROM duckdb_tables()
    UNION ALL SELECT 'Views', view_name, comment FROM duckdb_views() WHERE NOT internal
    ORDER BY kind, name"""
COLUMNS = """
    SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal
    ORDER BY table_name, column_index"""


def dictionary(database):
    with duckdb.connect(str(database), read_only=True) as connection:
        relations, columns = connection.sql(RELATIONS).fetchall(), connection.sql(COLUMNS).fetchall()
    names, meanings, lines = defaultdict(list), defaultdict(lambda: defaultdict(list)), []
    for relation, column, comment in columns:
        names[relation].append(column)
        meanings[column][comment].append(relation)
    for kind in ("Views", "Tables"):
        lines += [f"### {kind}", "", "| Name | Holds | Columns |", "| --- | --- | --- |"]
        lines += [f"| `{name}` | {text} | {', '.join(names[name])} |" for of, name, text in relations if of == kind]
        lines.append("")
    lines += ["### Columns", "", "| Name | Meaning |", "| --- | --- |"]
    for column, uses in sorted(meanings.items()):
        usual, *others = sorted(uses, key=lambda comment: -len(uses[comment]))
        exceptions = [f"In `{'`, `'.join(uses[comment])}`: {comment}" for comment in others]
        lines.append(f"| `{column}` | {' '.join([usual, *exceptions])} |")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    print(dictionary(sys.argv[1]), end="")
