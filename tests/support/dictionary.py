"""The data dictionary of docs/sql.md, from a database's own comments. Run this file on a database to print it."""

import sys
from collections import defaultdict

from cascade_db import study

COLUMNS = """
    SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal AND schema_name = 'main'
    AND database_name = current_database() ORDER BY table_name, column_index"""


def dictionary(database):
    names, meanings, lines = defaultdict(list), defaultdict(lambda: defaultdict(list)), []
    for relation, column, comment in study.sql(database, COLUMNS).iter_rows():
        names[relation].append(column)
        meanings[column][comment].append(relation)
    for (about,), rows in study.sql(database).group_by("about", maintain_order=True):
        lines += [f"### {about}", "", "| Name | Holds | Columns |", "| --- | --- | --- |"]
        lines += [f"| `{name}` | {text} | {', '.join(names[name])} |" for name, text in rows["name", "comment"].rows()]
        lines.append("")
    lines += ["### Columns", "", "| Name | Meaning |", "| --- | --- |"]
    for column, uses in sorted(meanings.items()):
        usual, *others = sorted(uses, key=lambda comment: -len(uses[comment]))
        exceptions = [f"In `{'`, `'.join(uses[comment])}`: {comment}" for comment in others]
        lines.append(f"| `{column}` | {' '.join([usual, *exceptions])} |")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    print(dictionary(sys.argv[1]), end="")
