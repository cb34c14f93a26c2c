"""The report's tables, figure files and layers, with no browser."""

import json
import pickle

import polars as pl
import pytest

from cascade_db import study
from support.browser import numbers
from support.files import ingested
from support.grids import make_case, make_grid


def test_a_report_with_no_data_names_the_command(small):
    tables = study.report(small)
    assert tables["findings"]["value"].to_list() == ["not known"]
    assert tables["summary"]["command"][1].startswith(f"cascadedb assess {small} ")
    assert pickle.loads(pickle.dumps(tables)).keys() == tables.keys()


def test_independence_is_not_called_correlated(studied):
    topics = [study.report(studied, rho0=rho0)["findings"]["topic"].to_list() for rho0 in (0, 0.1)]
    assert ["Risk if outages are correlated" in own for own in topics] == [False, True]


def test_a_grid_with_no_ratings_and_no_blackout_gets_a_bound_and_warnings(tmp_path):
    ring = [(bus, (bus + step) % 6, 0.1, 0) for bus in range(6) for step in (1, 2, 3)]
    database = ingested(tmp_path, make_case(make_grid([10] * 6, ring, [(bus, 10, 0, 99) for bus in range(6)])))
    figures = study.assess(database, rho0=0, length_km=0, draws=2000, workers=1)
    summary = study.report(database, html=tmp_path / "report.html")["summary"]
    [years] = numbers(summary.filter(topic="How often")["value"].item().removeprefix("A blackout at most once in"))
    assert 1 / years == pytest.approx(figures.filter(quantity="blackouts_per_year")["high"].item(), rel=0.01)
    warnings = " ".join(summary.filter(topic="Warning")["text"])
    assert all(words in warnings for words in ("No branch has a rating", "Every outage rate", "synthetic layout"))


@pytest.mark.parametrize(
    ("kind", "opening"), [("png", b"\x89PNG"), pytest.param("pdf", b"%PDF", marks=pytest.mark.long)]
)
def test_figures_as_files(studied, tmp_path, kind, opening):
    study.report(studied, figures=tmp_path / "figures", figure_format=kind)
    files = {path.stem: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    assert {"map", "bounds", "accumulation_n3", "distances", "pair_coverage"} <= files.keys()
    assert all(data.startswith(opening) for data in files.values())


@pytest.mark.long
def test_no_figure_shows_raw_math_text(studied, tmp_path):
    study.estimate(studied, all_orders=True, precision=0.5, rho0=0, length_km=0)
    study.report(studied, figures=tmp_path / "figures")
    drawings = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "figures").iterdir()}
    assert "exceedance" in drawings
    assert [name for name, text in drawings.items() if "mathdefault" in text] == []


def test_geojson_has_degrees_and_risk(studied, tmp_path):
    study.update(studied, coordinates=pl.DataFrame({"bus": range(1, 19), "lat": 50.0, "lon": range(1, 19)}))
    study.export(studied, tmp_path, format="geojson")
    features = json.loads((tmp_path / "branches.geojson").read_text())["features"]
    assert len(features) == 32
    assert features[0]["geometry"]["coordinates"] == [[1, 50], [2, 50]]
    assert any("risk" in name and value for one in features for name, value in one["properties"].items())
