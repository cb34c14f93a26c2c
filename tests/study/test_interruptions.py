import random
import shutil
import signal
import sys
import time
from pathlib import Path

import duckdb
import psutil
import pytest

from cascade_db import study
from support.files import ingested, rows, stored_sets, trials
from support.grids import random_case
from support.processes import count, finish, start, wait_for
from support.simulators import Lookup

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
FOREVER = ("--until", 10**9, "--workers", 1)


def assert_undisturbed(database, fresh):
    """Fill the gaps, and compare with one run of as many trials."""
    [(last,)] = rows(database, "SELECT max(trial) FROM trials")
    assert rows(database, "FROM trials ANTI JOIN known_sets USING (malignancy_id) WHERE outcome = 'found'") == []
    study.sample(database, until=last + 10)
    study.sample(fresh, until=last + 10)
    assert trials(database) == trials(fresh)
    assert rows(database, "SELECT count(*) FROM set_risk WHERE probability IS NULL") == [(0,)]


@pytest.fixture
def fresh(small, tmp_path):
    return shutil.copy(small, tmp_path / "fresh.duckdb")


@pytest.mark.long
def test_kills_at_random_moments(small, fresh):
    moments = random.Random(0)
    for _ in range(50):
        before, process = count(small, "runs"), start("sample", small, "--until", 10**9)
        wait_for(lambda: count(small, "runs") > before)  # noqa: B023
        time.sleep(moments.uniform(0, 1.5))
        process.kill()
        finish(process, -signal.SIGKILL)
    assert_undisturbed(small, fresh)


def test_ctrl_c_stores_what_is_finished(small, fresh):
    process = start("sample", small, *FOREVER)
    before = wait_for(lambda: count(small, "trials"))
    time.sleep(0.6)
    process.send_signal(signal.SIGINT)
    assert "Stopped" in finish(process, 130)
    assert count(small, "trials") > before
    assert_undisturbed(small, fresh)


def test_a_killed_enumeration_resumes(tmp_path):
    database = ingested(tmp_path, random_case(1, buses=70, extra=60))
    study.enumerate_sets(database)
    study.enumerate_sets(whole := shutil.copy(database, tmp_path / "whole.duckdb"), k=3)
    before, process = count(database, "enumeration_parts"), start("enumerate", database, "--k", 3, "--workers", 1)
    wait_for(lambda: count(database, "enumeration_parts") > before)
    process.kill()
    process.communicate()
    study.enumerate_sets(database, k=3)
    assert stored_sets(database) == stored_sets(whole)
    assert rows(database, "SELECT k, exact FROM set_sizes") == rows(whole, "SELECT k, exact FROM set_sizes")


@pytest.mark.long
def test_a_killed_estimate_resumes(tmp_path):
    database = ingested(tmp_path, random_case(1, buses=70, extra=60))
    whole = study.estimate(shutil.copy(database, tmp_path / "whole.duckdb"), precision=0.1, rho0=0, length_km=0)
    process = start("estimate", database, "--precision", 0.1, "--rho0", 0, "--length-km", 0)
    wait_for(lambda: count(database, "triple_blocks"))
    process.kill()
    finish(process, -signal.SIGKILL)
    resumed = study.estimate(database, precision=0.1, rho0=0, length_km=0)
    assert resumed["value"].to_list() == pytest.approx(whole["value"].to_list(), rel=1e-9)


@pytest.mark.long
def test_a_killed_sweep_resumes(small, fresh):
    process = start("sweep", small, "--load", "90:95")
    wait_for(lambda: count(small, "cases") > 2)
    process.kill()
    process.communicate()
    resumed, whole = (study.sweep(database, load="90:95")["risk_mw"].to_list() for database in (small, fresh))
    assert resumed == pytest.approx(whole, rel=1e-12)


@pytest.mark.long
def test_a_full_disk_loses_no_stored_batch(small, fresh):
    import resource

    study.sample(small, trials=50)

    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (small.stat().st_size,) * 2)

    assert "is full" in finish(start("sample", small, *FOREVER, preexec_fn=fill_disk), 1)
    assert_undisturbed(small, fresh)


@pytest.mark.long
def test_two_samplers_and_a_reader_share_a_file(small, fresh):
    processes = [start("sample", small, "--trials", 4000, "--workers", 1) for _ in range(2)]
    while any(process.poll() is None for process in processes):
        assert len(study.report(small)["risk"]) == 10
        time.sleep(0.3)
    for process in processes:
        finish(process)
    assert count(small, "trials") == 8000
    assert_undisturbed(small, fresh)


@pytest.mark.long
def test_results_wait_on_disk_while_another_program_holds_the_file(small, fresh):
    pending = small.with_name(f"{small.name}.pending")
    with duckdb.connect(small, read_only=True):
        process = start("sample", small, *FOREVER)
        wait_for(lambda: len(list(pending.glob("[0-9a-f]*"))) > 1)
        process.kill()
        assert f"PID {psutil.Process().pid}" in finish(process, -signal.SIGKILL)
    study.sample(small, trials=0)
    assert not list(pending.glob("[0-9a-f]*"))
    assert_undisturbed(small, fresh)


@pytest.mark.parametrize("victim", ["parent", "worker"])
@pytest.mark.long
def test_no_worker_outlives_its_parent(tmp_path, monkeypatch, victim):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    database = ingested(tmp_path, random_case(0, buses=8, extra=5), simulator=Lookup)
    process = start("sample", database, *FOREVER, "--simulator", "support.simulators:Lookup")
    wait_for(lambda: count(database, "trials"))
    children = psutil.Process(process.pid).children()
    [worker] = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
    (process if victim == "parent" else worker).kill()
    errors = process.communicate(timeout=60)[1]
    assert ("A worker process died" in errors) == (victim == "worker")

    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, children)), 20)
