import json
from contextlib import contextmanager

import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from python_calamine import CalamineWorkbook

from cascade_db import study
from support.files import ingested, stored_sets

HOSTILE = ["<script>window.broken=1</script>", "=1+1", "[bold red]x[/]"]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def named(tmp_path_factory, small_case):
    database = ingested(tmp_path_factory.mktemp("named"), small_case, names=HOSTILE * 6)
    study.sample(database, trials=300)
    study.enumerate_sets(database)
    study.explain(database, top=30)
    return database


@contextmanager
def opened(chromium, path):
    """Open a page, and fail if it logs an error, asks for anything, or runs a user's text."""
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert (faults, page.evaluate("window.broken")) == ([], None)


def test_the_report_works_offline_and_the_picker_changes_the_map(named, chromium, tmp_path):
    study.report(named, html=tmp_path / "report.html")
    with opened(chromium, tmp_path / "report.html") as page:
        canvas, text = page.locator("canvas"), page.inner_text("body")
        first = canvas.screenshot()
        page.select_option("#scenario", index=0)
        second = canvas.screenshot()
        page.click(".zoom-in")
        assert len({first, second, canvas.screenshot()}) == 3
        for words in (HOSTILE[0], "synthetic layout", "0.9158", "DC power flow", "cascadedb sweep --load 80:115"):
            assert words in text
        page.set_viewport_size({"width": 380, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 380")


def test_the_replay_steps_through_a_cascade(named, chromium, tmp_path):
    sets = stored_sets(named)
    events = study.simulate(named, max(sets, key=sets.get), html=tmp_path / "replay.html")
    assert events["lost_mw"][-1] == pytest.approx(max(sets.values()))
    with opened(chromium, tmp_path / "replay.html") as page:
        first = page.locator("canvas").screenshot()
        page.click("#next")
        assert page.inner_text("#status").startswith("Step 1 of")
        assert page.locator("canvas").screenshot() != first


def test_a_report_with_no_data_names_the_commands(small, tmp_path):
    tables = study.report(small, html=tmp_path / "report.html")
    assert tables["findings"]["value"].to_list() == ["not known"]
    assert "<code>cascadedb sample</code>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("kind", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_figures_as_files(studied, tmp_path, kind, opening):
    study.report(studied, figures=tmp_path / "figures", figure_format=kind)
    files = {path.stem: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    assert {"map", "bounds", "accumulation_n3", "distances", "pair_coverage"} <= files.keys()
    assert all(data.startswith(opening) for data in files.values())


def test_no_figure_shows_raw_math_text(studied, tmp_path):
    study.estimate(studied, all_orders=True, precision=0.5, rho0=0, length_km=0)
    study.report(studied, figures=tmp_path / "figures")
    drawings = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "figures").iterdir()}
    assert "exceedance" in drawings
    assert [name for name, text in drawings.items() if "mathdefault" in text] == []


def test_names_stay_text_in_the_terminal_and_the_exports(named, cli, tmp_path):
    assert all(name in cli("sql", named, "SELECT name FROM buses").out for name in HOSTILE)
    assert HOSTILE[2] in cli("report", named).out
    for kind in ("csv", "xlsx", "parquet"):
        cli("export", named, tmp_path, "--format", kind, "--table", "buses")
    assert pl.read_parquet(tmp_path / "buses.parquet")["name"][:3].to_list() == HOSTILE
    assert pl.read_csv(tmp_path / "buses.csv")["name"][1] == "'=1+1"
    assert "=1+1" in CalamineWorkbook.from_path(tmp_path / "small.xlsx").get_sheet_by_name("buses").to_python()[2]


def test_geojson_has_degrees_and_risk(studied, tmp_path):
    study.update(studied, coordinates=pl.DataFrame({"bus": range(1, 19), "lat": 50.0, "lon": range(1, 19)}))
    study.export(studied, tmp_path, format="geojson")
    features = json.loads((tmp_path / "branches.geojson").read_text())["features"]
    assert len(features) == 32
    assert features[0]["geometry"]["coordinates"] == [[1, 50], [2, 50]]
    assert any("risk" in name and value for one in features for name, value in one["properties"].items())
