"""The data dictionary, in one TOML file for each subject, and the migrations from earlier formats.

A file may have `[tables.name]`, `[columns]` and `[columns_of.relation]`. A column is `name = [type, meaning]`.
"""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, Literal

FORMAT_VERSION = 3
"""Raise this, and add a migration, with any change to a table after a release. Views need neither."""


@dataclass(frozen=True)
class Column:
    type: str
    meaning: str


@dataclass(frozen=True)
class Table:
    meaning: str
    key: list[str]
    """No index enforces it, as one would grow with the trials. `Session.append` skips keys that exist."""
    values: list[str]
    rests_on: Literal["case", "cascades", "inputs"] | None = None
    """What its rows follow from, which decides how they are shared, merged and retired.

    case: they are part of the case, and go where it goes.
    cascades: they hold whatever the positions and outage rates are, so cases with the same cascades share them.
    inputs: they hold while their `inputs_digest` is their scenario's, or with no scenario the case's.
    """
    whole: dict[str, Any] | None = None
    """For draws that depend on what their file knew. A merge takes each group `by` these columns whole or not at all,
    and only if this file's `table` has no such group."""

    @property
    def columns(self) -> list[str]:
        return self.key + self.values


@dataclass(frozen=True)
class Migration:
    """Shows the tables of one format as those of the next."""

    names: list[str]
    """Every table and view of the older format. Any other relation in such a file is the user's own."""
    steps: dict[str, str]
    """Named queries that those in `tables` share."""
    tables: dict[str, str]
    """A query of the older tables, for each table that is new or changed. A column that it lacks is NULL."""
    reads: dict[str, str] = field(default_factory=dict)
    """The columns and types of the older tables that a still older file may lack, as in CREATE TABLE."""


@cache
def texts() -> list[str]:
    found = sorted((file for file in files(__name__).iterdir() if file.name.endswith(".toml")), key=str)
    return [file.read_text(encoding="utf-8") for file in found]


@cache
def _files() -> list[dict[str, Any]]:
    return [tomllib.loads(text) for text in texts()]


@cache
def sections(name: str) -> list[dict[str, Any]]:
    return [file.get(name, {}) for file in _files()]


@cache
def tables() -> dict[str, Table]:
    return {name: Table(**entry) for section in sections("tables") for name, entry in section.items()}


@cache
def public() -> dict[str, list[str]]:
    """Return the relations of the schema main, by the question that they answer."""
    return {about: names for section in sections("public") for about, names in section.items()}


@cache
def schema_of(relation: str) -> str:
    return "main" if any(relation in names for names in public().values()) else "internal"


def resting_on(basis: str) -> list[str]:
    return [name for name, table in tables().items() if table.rests_on == basis]


def column(relation: str, name: str) -> Column:
    """A name means the same in every table and view, unless that relation has its own entry."""
    for section in [*(own.get(relation, {}) for own in sections("columns_of")), *sections("columns")]:
        if name in section:
            return Column(*section[name])
    raise KeyError(f"schemas/ does not describe {relation}.{name}")


@cache
def migration(older: int) -> Migration:
    file = files(__name__).joinpath("migrations").joinpath(f"{older}_to_{older + 1}.toml")
    return Migration(**tomllib.loads(file.read_text(encoding="utf-8")))
