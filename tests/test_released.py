"""Every name of an earlier release still works."""

import inspect

import pytest
import typer.main

import cascade_db
from cascade_db import study
from cascade_db.cli.app import app
from support.files import rows
from support.released import RELEASED, RELEASED_GRID, format_1


def test_the_package_keeps_its_names():
    assert all(getattr(cascade_db, name) for name in RELEASED["names"]["cascade_db"])
    fields = ["grid", "limit_mw", "threshold_mw", "relay_seconds", "ramp_minutes"]
    assert list(inspect.signature(cascade_db.Case).parameters)[:5] == fields


@pytest.mark.parametrize(("name", "released"), RELEASED["functions"].items())
def test_a_function_keeps_its_arguments(name, released):
    parameters = inspect.signature(getattr(study, name)).parameters
    by_position = [argument.rstrip("/") for argument in released if argument.endswith("/")]
    assert list(parameters)[: len(by_position)] == by_position
    assert {argument.rstrip("/") for argument in released} <= parameters.keys()
    new = [parameter for key, parameter in parameters.items() if key not in released and key not in by_position]
    assert all(parameter.default is not parameter.empty for parameter in new)


@pytest.mark.parametrize(("name", "released"), RELEASED["commands"].items())
def test_a_command_keeps_its_flags(name, released):
    command = typer.main.get_command(app).commands[name]
    assert set(released) <= {flag for parameter in command.params for flag in parameter.opts}


def test_a_relation_keeps_its_columns(small):
    query = "SELECT table_name, list(column_name || ' ' || data_type) FROM duckdb_columns() GROUP BY ALL"
    columns = dict(rows(small, query))
    for name, released in RELEASED["relations"].items():
        assert set(released) <= set(columns[name]), name


def test_the_same_seed_gives_the_same_trials_and_the_same_identity(tmp_path):
    old, new = format_1(tmp_path), tmp_path / "new.duckdb"
    study.ingest(new, RELEASED_GRID, threshold=0.15)
    study.sample(new, trials=120)
    for query in (
        "SELECT fingerprint FROM cases WHERE case_id = 1",
        "SELECT trial, scheme, malignancy_id, simulations FROM trials WHERE case_id = 1 AND seed = 0 ORDER BY ALL",
    ):
        assert rows(new, query) == rows(old, query)
