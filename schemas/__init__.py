"""The data dictionary: tables in `tables.toml`, and the meaning of every column in `columns.toml`."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

FORMAT_VERSION = 1
"""Raise this, and add a migration, with any change to a table or view after a release."""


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

    @property
    def columns(self) -> list[str]:
        return self.key + self.values


@cache
def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(name).read_text(encoding="utf-8"))


@cache
def tables() -> dict[str, Table]:
    return {name: Table(**entry) for name, entry in _load("tables.toml").items()}


def column(relation: str, name: str) -> Column:
    """A name means the same in every table and view, unless that relation has its own entry."""
    entries = _load("columns.toml")
    return Column(*(entries.get(relation, {}).get(name) or entries["everywhere"][name]))
