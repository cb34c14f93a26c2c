import contextlib

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cascade_db import CascadeError
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.tables.positions import read_coordinates
from cascade_db.inputs.tables.rates import read_outage_rates
from support.grids import make_grid

GRID = make_grid([0, 5, 5], [(0, 1, 0.1, 0), (1, 2, 0.1, 0), (2, 1, 0.1, 0)], [(0, 10, 0, 20)])
PLACES = "bus,x_km,y_km\n1,0.5,2.25\n2,300.75,4.5\n3,8.5,-9.5\n"
RATES = "branch,hours_per_year\n1,8.76\n2,17.52\n3,4.38\n"
SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "capitals": str.upper,
    "BOM and CRLF": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "Study of 2024, final\n\n" + text,
    "quotes": lambda text: "\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in text.split()),
}


def saved(folder, text):
    (path := folder / "table.csv").write_bytes(text.encode())
    return path


@pytest.mark.parametrize("saving", SAVINGS)
def test_any_saving_gives_the_clean_result(tmp_path, saving):
    placed = read_coordinates(saved(tmp_path, SAVINGS[saving](PLACES)), GRID)
    assert (placed.x_km.tolist(), placed.y_km.tolist()) == ([0.5, 300.75, 8.5], [2.25, 4.5, -9.5])
    assert_allclose(read_outage_rates(saved(tmp_path, SAVINGS[saving](RATES)), GRID, None)[0], [1e-3, 2e-3, 5e-4])


def test_excel_parquet_and_frames(tmp_path):
    frame = pl.read_csv(PLACES.encode())
    frame.write_excel(tmp_path / "a.xlsx", "Sites", position="B3")
    frame.write_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.xlsx", tmp_path / "a.xlsx#Sites", tmp_path / "a.parquet"):
        assert read_coordinates(source, GRID).x_km.tolist() == [0.5, 300.75, 8.5]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,circuit,probability\n2,3,2,0.0005\n2,1,1,0.001\n3,2,1,0.002",
        "Branch,Frequency,Mean duration (h)\n1,1,8.76\n2,0.5,35.04\n3,2,2.19",
        "branch,unavailability %\n1-2,0.1\n2-3-1,0.2\n2-3-2,0.05",
    ],
)
def test_forms_of_outage_rate(tmp_path, text):
    assert_allclose(read_outage_rates(saved(tmp_path, text), GRID, None)[0], [1e-3, 2e-3, 5e-4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLACES.replace("3,8.5,-9.5\n", ""), "missing for 1 bus: 3"),
        (PLACES + "2,1,1", "table.csv:5: bus 2 is duplicated"),
        (PLACES + "9,1,1", "table.csv:5: There is no bus '9'"),
        (PLACES.replace("4.5", "far"), "table.csv:3: y_km is 'far'"),
        ("bus,latitude,longitude\n1,-120,40\n2,-121,41\n3,-122,42", "swapped"),
        ("bus,x,y\n1,8,50\n2,9,51\n3,9,50", "km or degrees"),
        ("bus;x_km;y_km\n1;1,200;3\n2;2,400;4\n3;5;6", "ambiguous"),
        ("bus,x_km,y_km\n1,1,5,2,5\n2,3,4\n3,5,6", "5 cells"),
    ],
)
def test_bad_coordinates_are_named(tmp_path, text, message):
    with pytest.raises(CascadeError, match=message):
        read_coordinates(saved(tmp_path, text), GRID)


def test_a_missing_rate_is_filled_only_on_request(tmp_path):
    path = saved(tmp_path, RATES.replace("2,17.52\n", ""))
    with pytest.raises(CascadeError, match="--default-outage-hours"):
        read_outage_rates(path, GRID, None)
    assert read_outage_rates(path, GRID, 87.6)[0][1] == pytest.approx(0.01)


def test_western_distances_are_within_a_percent_of_great_circles(shared):
    placed = read_coordinates(shared / "data/western/coordinates.csv", read_grid("case_ACTIVSg10k").grid)
    a, b = np.random.default_rng(0).integers(10_000, size=(2, 200_000))
    lat, lon = np.radians([placed.latitude, placed.longitude])
    half = np.sin((lat[a] - lat[b]) / 2) ** 2 + np.cos(lat[a]) * np.cos(lat[b]) * np.sin((lon[a] - lon[b]) / 2) ** 2
    flat_km = np.hypot(placed.x_km[a] - placed.x_km[b], placed.y_km[a] - placed.y_km[b])
    assert_allclose(flat_km, 2 * 6371 * np.arcsin(np.sqrt(half)), rtol=0.01, atol=1e-6)


@settings(max_examples=400)
@given(st.integers(0, 60), st.integers(0, 3), st.text('019.,;"\n\t-e%#\0é ', max_size=4))
def test_a_damaged_table_gives_sound_values_or_a_refusal(tmp_path_factory, place, cut, junk):
    folder = tmp_path_factory.getbasetemp()
    with contextlib.suppress(CascadeError):
        placed = read_coordinates(saved(folder, PLACES[:place] + junk + PLACES[place + cut :]), GRID)
        assert np.isfinite([placed.x_km, placed.y_km]).all()
    with contextlib.suppress(CascadeError):
        probability, _ = read_outage_rates(saved(folder, RATES[:place] + junk + RATES[place + cut :]), GRID, None)
        assert ((probability >= 0) & (probability < 1)).all()
