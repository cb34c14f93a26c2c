"""The commands on an AC case."""

import shutil
import subprocess
import sys

import pytest

from cascade_db import CascadeError, study
from support.files import rows


@pytest.fixture(scope="module")
def _ac(tmp_path_factory):
    study.ingest(database := tmp_path_factory.mktemp("ac") / "ac.duckdb", "case39", simulator="ac")
    return database


@pytest.fixture
def ac(_ac, tmp_path):
    return shutil.copy(_ac, tmp_path)


def test_events_name_their_causes(ac, tmp_path):
    events = study.simulate(ac, [9], html=tmp_path / "replay.html")
    assert set(events.select("event", "cause").iter_rows()) == {
        ("outage", None),
        ("trip", "overload"),
        ("shed", "collapse"),
        ("shed", "low voltage"),
    }
    assert events["lost_mw"][-1] == pytest.approx(study.simulate_sets(ac, [[9]], workers=1)["lost_mw"].item())
    assert "of it for voltage collapse" in (tmp_path / "replay.html").read_text()


def test_a_search_does_not_depend_on_its_workers_and_can_be_explained(ac, tmp_path):
    other = shutil.copy(ac, tmp_path / "other.duckdb")
    for database, workers in ((ac, 1), (other, 2)):
        study.sample(database, trials=40, workers=workers)
    found = "SELECT branch_ids, lost_mw, times_found FROM malignancies ORDER BY ALL"
    assert rows(ac, found) == rows(other, found)
    study.explain(ac, workers=1)
    [(shed, low, collapse)] = rows(
        ac, "SELECT sum(load_shed_mw), sum(low_voltage_shed_mw), sum(collapse_shed_mw) FROM internal.cascade_steps"
    )
    assert shed == pytest.approx(rows(ac, "SELECT sum(lost_mw) FROM malignancies WHERE k <= 3")[0][0])
    assert low > 0 and collapse > 0 and low + collapse < shed


def test_another_simulator_is_never_swapped_in(ac, cli):
    assert "uses the simulator 'ac', not 'dc'" in cli("simulate", ac, 3, "--simulator", "dc", status=1).err


def test_a_case_with_no_ac_solution_stores_nothing(tmp_path):
    with pytest.raises(CascadeError, match=r"no AC solution.*--load-scale"):
        study.ingest(tmp_path / "heavy.duckdb", "case300", load_scale=1.2, simulator="ac")
    assert not list(tmp_path.glob("*.duckdb"))


def test_a_dc_command_never_loads_the_ac_engine(small):
    script = "import sys; from cascade_db import study; study.simulate(sys.argv[1], [1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, small], capture_output=True, text=True, check=True).stdout
    assert "cascade_db.cascade.dc.engine" in loaded
    assert "cascade_db.cascade.ac" not in loaded
