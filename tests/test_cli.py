import json
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import cascade_db
from cascade_db.cli.commands import COMMANDS
from cascade_db.study._verb import declared
from support.files import stored_sets
from support.processes import finish, start


@pytest.mark.parametrize("command", [one.name for commands in COMMANDS.values() for one in commands])
def test_every_command_has_an_example(cli, command):
    assert f"Example: cascadedb {command}" in cli(command, "--help").out


def test_formats_agree(cli, studied):
    as_csv = pl.read_csv(cli("risk", studied, "--rho0", "0.2", "--length-km", "50", "--format", "csv").out.encode())
    as_json = json.loads(cli("risk", studied, "--rho0", "0.2", "--length-km", "50", "--format", "json").out)
    assert as_csv["known_risk_mw"].to_list() == pytest.approx([row["known_risk_mw"] for row in as_json])
    assert (as_csv["k"].to_list(), as_csv["rho0"].to_list()) == ([2, 3], [0.2, 0.2])


def test_a_list_of_sets_gives_a_row_each(cli, studied, tmp_path):
    ids, lost_mw = max(stored_sets(studied).items(), key=lambda item: item[1])
    (tmp_path / "sets.txt").write_text(" ".join(map(str, ids)) + "\n1\n")
    table = json.loads(cli("simulate", studied, "--sets", tmp_path / "sets.txt", "--format", "json").out)
    events = json.loads(cli("simulate", studied, *ids, "--format", "json").out)
    assert [row["blackout"] for row in table] == [True, False]
    assert table[0]["lost_mw"] == lost_mw
    assert table[0]["tripped"] == " ".join(str(row["branch_id"]) for row in events if row["event"] == "trip")


@pytest.mark.parametrize(
    "arguments",
    [
        "sample --time soon",
        "sample --workers 0",
        "sample --trials -1",
        "risk --rho0 1",
        "risk --length-km x",
        "risk --case none",
        "simulate 999",
        "simulate",
        "whatif",
        "whatif --scale-limit 1",
        "whatif --scale-limit 1=-2",
        "whatif --load-scale 50",
        "sweep --load 115:80",
        "estimate --precision 5",
        "recommend --upgrades 0",
        "update",
        "explain --top 0",
        "simulate --substations --governor 0.3",
        "sql SELEKT",
        "ingest case9 --threshold 5",
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(cli, small, arguments):
    (command, *rest), before = arguments.split(), small.read_bytes()
    printed = cli(command, small, *rest, status=1)
    assert (printed.out, "Error: " in printed.err) == ("", True)
    assert small.read_bytes() == before


def test_light_commands_load_neither_numba_nor_matplotlib(studied):
    script = (
        "import sys; from cascade_db.cli.app import run\n"
        "assert run(['--help']) == run(['sql', sys.argv[1], 'FROM risk']) == run(['risk', sys.argv[1]]) == 0\n"
        "assert not {'numba', 'matplotlib'} & sys.modules.keys()"
    )
    result = subprocess.run([sys.executable, "-c", script, studied], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_output_survives_a_legacy_code_page(studied, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    finish(start("report", studied))


def test_messages_name_only_flags_that_exist():
    kinds = [kind for commands in COMMANDS.values() for one in commands for kind in one.kinds]
    names = {one.name for kind in kinds for one in declared(kind)}
    for file in Path(cascade_db.__file__).parent.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        assert set(re.findall(r"""\bflag\(['"](\w+)['"]\)""", text)) <= names, file
        if "study" not in file.parts[-3:] and file.name != "extras.py":  # that one names pip's
            assert not re.findall(r"(?<![\w-])--[a-z]{2}[\w-]*", text), file
