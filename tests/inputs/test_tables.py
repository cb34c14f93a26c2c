import io
import random

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.tables.attributes import read_groups
from cascade_db.inputs.tables.element_rates import RateReader, default_rates
from cascade_db.inputs.tables.positions import read_coordinates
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
    "comments": lambda text: "# made by hand\n" + text.replace("\n2", "\n# checked, twice\n#later\n2"),
    "repeated header": lambda text: text.replace("\n3", "\n" + text.split()[0] + "\n3"),
    "dashes for units": lambda text: text.replace("\n", "\n-,[-]\n", 1),
    "full-width digits": lambda text: text.replace("5", "\uff15"),
    "no last line end": str.rstrip,
    "quotes": lambda text: "\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in text.split()),
}


def saved(folder, text):
    (path := folder / "table.csv").write_bytes(text.encode())
    return path


def read_outage_rates(source, grid, default_hours):
    reader = RateReader(grid, (), default_rates(grid, (), 0, 30), None, [])
    reader.read([source], default_hours)
    return reader.rates.probability, reader.notes[1:]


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


@pytest.mark.parametrize(
    "text",
    [
        "branch,frequency,duration\n,1/yr,h\n1,1,8.76\n2,2,8.76\n3,1,4.38",
        "branch,frequency,duration\n[-],[1/a],[minutes]\n1,1,525.6\n2,2,525.6\n3,1,262.8",
        "branch,hours_per_year\nid,h/yr\n1,8.76\n2,17.52\n3,4.38",
        "branch,unavailability\n,%\n1,0.1\n2,0.2%\n3,0.05",
        "tag,branch,hours_per_year\n#1,1,8.76\n#22 east,2,17.52\n# 9,3,99\nT3,3,4.38",
        "branch,hours_per_year\n#1,99\n1,8.76\n2,17.52\n3,4.38",
        'branch,hours_per_year,note\n1,8.76,"two\nlines"\n2,17.52,12" pole\n3,4.38',
    ],
)
def test_units_tags_and_notes(tmp_path, text):
    assert_allclose(read_outage_rates(saved(tmp_path, text), GRID, 1.0)[0], [1e-3, 2e-3, 5e-4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("branch,frequency,hours\n1,2,3", "beside the frequency"),
        ("branch,frequency,duration\n,1/yr,[shifts]\n1,2,3", "table.csv:2: with this row of units"),
        ("tag,branch,hours_per_year\n#T1,1,3\nT2,2,3", "table.csv:2: '#T1' is ambiguous"),
        ("tag,branch,hours_per_year\n#11,1,3\n12,2,3", "ambiguous"),
        ('branch,hours_per_year,note\n1,3,"old\n2,4,\n3,5,\n', "table.csv:2: .* never closed"),
        ('branch,hours_per_year,note\n1,3,"\n2,4,"\n3,5,\n', "table.csv:2: .* further rows"),
        ("branch hours_per_year km\n1 3 40\n2 50", "table.csv:3: the row has 2 cells"),
        pytest.param(RATES + "," * 30_000_000, "limit", id="30 MB of commas"),
        pytest.param(RATES.replace("\n", ",x" * 300_000 + "\n", 1), "past the limit", id="too many columns"),
    ],
)
def test_rows_are_never_lost_or_shifted_silently(tmp_path, text, message):
    with pytest.raises(CascadeError, match=message):
        read_outage_rates(saved(tmp_path, text), GRID, 1.0)


def test_skipped_rows_and_unused_columns_are_reported(tmp_path, caplog):
    with caplog.at_level("INFO", "cascade_db"):
        _, notes = read_outage_rates(saved(tmp_path, "branch,hours_per_year,km\n#1,2,3\n2,3,4"), GRID, 1.0)
    assert "line 2" in caplog.text
    assert "'km'" in notes[-1]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (path := tmp_path / "a.txt").write_bytes(("Réseau\n" + RATES).encode(encoding))
    assert_allclose(read_outage_rates(path, GRID, None)[0], [1e-3, 2e-3, 5e-4])


def test_a_pandas_index_is_a_column():
    frame = pytest.importorskip("pandas").read_csv(io.StringIO(RATES), index_col="branch")
    assert_allclose(read_outage_rates(frame, GRID, None)[0], [1e-3, 2e-3, 5e-4])


CASE = Case(GRID, GRID.branches.rate_a_mw, 1.0)


@pytest.mark.parametrize("blank", ["", "N/A", "-", "None", "null", "#N/A"])
def test_placeholders_are_no_group(tmp_path, blank):
    path = saved(tmp_path, f"branch,owner\n1,{blank}\n2,East\n3,{blank}")
    assert read_groups(path, CASE, ["owner"]) == (((-1, 0, -1),), ())


def test_a_failed_formula_is_no_group(tmp_path):
    with pytest.raises(CascadeError, match="owner is #REF!"):
        read_groups(saved(tmp_path, "branch,owner\n1,#REF!\n2,#REF!"), CASE, ["owner"])


def places(path):
    placed = read_coordinates(path, GRID)
    return np.c_[placed.x_km, placed.y_km]


def rates(path):
    return read_outage_rates(path, GRID, None)[0][:, None]


@pytest.mark.parametrize(("text", "read"), [(PLACES, places), (RATES, rates)])
def test_damage_is_refused_or_stays_within_its_row(tmp_path, text, read):
    clean = read(saved(tmp_path, text))
    draw = random.Random(0)
    accepted = 0
    for _ in range(200):
        start = draw.randrange(len(text))
        end = start + draw.randrange(3)
        junk = "".join(draw.choices('019.,;"\n\t-e%#\0é ', k=draw.randrange(4)))
        try:
            values = read(saved(tmp_path, text[:start] + junk + text[end:]))
        except CascadeError:
            continue
        accepted += 1
        touched = range(text.count("\n", 0, start) - 1, text.count("\n", 0, end))
        assert np.isfinite(values).all()
        assert all(row in touched for row in np.flatnonzero((values != clean).any(axis=1)))
    assert 30 < accepted < 170
