"""Running the command line as a process of its own."""

import subprocess
import sys
import time

import duckdb

from cascade_db import schemas
from support.files import rows


def start(*arguments, **options):
    command = [sys.executable, "-m", "cascade_db.cli", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options)


def finish(process, status=0):
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    return errors


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def count(database, table):
    """Return 0 while a writer holds the file."""
    try:
        return rows(database, f"SELECT count(*) FROM {schemas.schema_of(table)}.{table}")[0][0]
    except duckdb.IOException:
        return 0
