"""The commands that made a study, with their settings and their inputs' hashes. None has a path."""

import json
from typing import Any

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.tables import Column, Table
from cascade_db.report.words import whole


def record_tables(facts: Facts) -> list[Table]:
    commands = facts["commands"].with_row_index("number", 1)
    rows = commands.with_columns(
        settings=pl.Series([_settings(json.loads(text)) for text in commands["parameters"]], dtype=pl.String),
        started=pl.col("started_at").dt.strftime("%Y-%m-%d %H:%M"),
        draws=pl.col("draws").replace(0, None),
    )
    columns = [Column("No.", "number"), Column("Command", "command"), Column("Settings", "settings")]
    columns += [
        Column("Draws", "draws", whole),
        Column("Version", "package_version"),
        Column("Started (UTC)", "started"),
    ]
    files: dict[tuple[str, str], list[str]] = {}
    for number, inputs in commands["number", "inputs"].rows():
        for one in json.loads(inputs):
            files.setdefault((one["name"], one["sha256"]), []).append(str(number))
    inputs = pl.DataFrame(
        [(*file, ", ".join(own)) for file, own in files.items()], ["name", "sha256", "read_by"], orient="row"
    )
    return [
        Table(
            "runs", "The commands that made this study", rows, columns, "A setting that is not listed was not given."
        ),
        Table(
            "inputs",
            "Their inputs",
            inputs,
            [Column("File", "name"), Column("Read by", "read_by"), Column("SHA-256", "sha256", is_code=True)],
        ),
    ]


def _settings(given: dict[str, Any]) -> str:
    shown = {name: value for name, value in given.items() if value is not False and value not in (None, "", [], {})}
    return ", ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in shown.items())
