import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cascade_db.errors import CascadeError
from cascade_db.inputs.hazards import catalogue, events
from cascade_db.inputs.hazards.tracks import choose_storm, read_storms
from cascade_db.outages.hazards.wind import time_text
from support.hazards import SUBSTATIONS, by_element, coast, hurdat, points, read

IBTRACS = "SID,SEASON,NAME,ISO_TIME,LAT,LON,WMO_WIND,USA_WIND,USA_PRES,USA_POCI,USA_RMW\n" + "".join(
    [" ,Year, , ,degrees_north,degrees_east,kts,kts,mb,mb,nmile\n"]
    + [
        f"2001244N1,2001,ANNA,2001-09-0{1 + n // 4} {6 * n % 24:02}:00,{28 + n},{-94.7 + n / 10:.1f}, ,120,940, ,20\n"
        for n in range(5)
    ]
)


def storm(folder, text, *, shift=0.0, **keys):
    (folder / "track.txt").write_text(text)
    return read(folder, {"track": "track.txt", **keys}, shift=shift)[0][0]


def test_a_storm_is_the_same_in_both_formats_among_others_and_across_the_antimeridian(tmp_path):
    usual = storm(tmp_path, hurdat())
    assert usual.name == "ANNA 2001 AL012001"
    assert max(usual.intensity) == pytest.approx(120 * 0.5144, rel=0.03)
    both = hurdat("BOB", 2, wind=60) + hurdat()
    for other in [
        storm(tmp_path, IBTRACS),
        storm(
            tmp_path,
            IBTRACS.replace("2001-09-0", "09/0")
            .replace(" 00:", "/2001 00:")
            .replace(" 06:", "/2001 06:")
            .replace(" 12:", "/2001 12:")
            .replace(" 18:", "/2001 18:"),
        ),
        storm(tmp_path, IBTRACS.replace("30,-94.5, ,120,940", "30,-94.5, , , ")),
        storm(tmp_path, IBTRACS.replace("30,-94.5, ,120,940", "30,-94.5, ,0,0")),
        storm(tmp_path, IBTRACS.replace("USA_RMW", "rmw_km").replace("nmile", "").replace(",20\n", ",37.04\n")),
        storm(tmp_path, both, storm="anna 2001"),
        storm(tmp_path, both.replace(",", ";"), storm="AL012001"),
        storm(tmp_path, hurdat(longitude=180), shift=274.5),
    ]:
        assert_allclose(other.probability, usual.probability, rtol=1e-5)
        assert_allclose(other.failure_hours, usual.failure_hours, atol=0.02)


def test_one_wind_for_each_km_is_as_good_as_one_for_each_span(tmp_path, monkeypatch):
    (tmp_path / "track.txt").write_text(hurdat(wind=90))
    [usual], _ = read(tmp_path, {"track": "track.txt"}, fragility="texas-towers")
    monkeypatch.setattr(events, "WIND_SPACING_KM", 0)
    [fine], _ = read(tmp_path, {"track": "track.txt"}, fragility="texas-towers")
    assert 0.05 < usual.probability[0] < 0.95
    assert_allclose(fine.probability, usual.probability, rtol=2e-3)


def test_lines_fail_as_the_storm_reaches_them(tmp_path):
    (tmp_path / "track.txt").write_text(hurdat(wind=90))
    [event], _ = read(tmp_path, {"track": "track.txt"}, fragility="texas-towers")
    west, north = event.failure_hours[:2].astype(float) + event.start_hours
    assert (np.diff(west) > 0).all()
    assert "2001-09-01 08:00" < time_text(west[5]) < "2001-09-01 12:00" < time_text(north[5]) < "2001-09-01 18:00"


@pytest.mark.parametrize(
    ("text", "match"),
    [
        (hurdat() + hurdat("BOB", 2), "holds 2 storms.*BOB 2001"),
        (hurdat(longitude=-60), r"misses the grid: its nearest fix is 3,\d+ km"),
        (hurdat().replace("      5,", "6,"), "track.txt:1: the header promises 6"),
        (hurdat().replace("30.0N", "30.0"), "track.txt:4: .* is no fix"),
        (hurdat().replace("94.5W", "94.5E"), "track.txt:4: .*the storm moves"),
        (hurdat().replace(" 120,", " -99,"), "gives no wind"),
        (IBTRACS.replace(",940,", ",94000,"), "track.txt:3: the pressure is 94000"),
        (IBTRACS.replace("kts,kts", "kts,m/s"), "the wind is in 'm/s'"),
        (IBTRACS.replace(" ,120,", "120, ,"), "no wind in USA_WIND"),
        ("a,b\n1,2\n", "HURDAT2"),
    ],
)
def test_bad_tracks_are_refused(tmp_path, text, match):
    with pytest.raises(CascadeError, match=match):
        storm(tmp_path, text)


def test_the_agencies_own_files(shared):
    def track(name):
        return choose_storm(read_storms(shared / "data" / "hazards" / name), None, name)

    names = ["ike_2008.txt", "harvey_2017.txt", "beryl_2024.txt", "ibtracs_ike_2008.csv", "ibtracs_lorena_2025.csv"]
    ike, *_, other_ike, lorena = tracks = [track(name) for name in names]
    assert [len(one.hours) for one in tracks] == [62, 74, 57, 58, 39]
    assert [int(np.isfinite(one.radius_km).sum()) for one in tracks[:3]] == [1, 2, 57]
    for field in ("longitude", "latitude", "wind", "central_mbar"):
        assert_allclose(getattr(ike, field)[np.isin(ike.hours, other_ike.hours)], getattr(other_ike, field))
    assert (lorena.longitude[0], lorena.ambient_mbar[0], lorena.radius_km[0]) == (-96.7, 1011, 90 * 1.852)


def test_a_table_names_branches_or_elements_and_may_be_certain(tmp_path):
    table = pl.DataFrame({"from": [2, 3], "to": [1, 4], "Probability (%)": [100, 5]})
    [event], said = read(tmp_path, {"probabilities": table})
    assert by_element(event, "probability", (1, 2, 3)).tolist() == [1, 0, 0.05]
    assert "leaves out 1 element" in said
    table = pl.DataFrame({"element": ["Substation E", "3", "1-2"], "ice": [0.1, 0.2, 0.3]})
    [event], _ = read(tmp_path, {"probabilities": table, "column": "ice"}, case=coast(elements=SUBSTATIONS))
    assert dict(zip(event.element_ids, event.probability, strict=True)) == {1: 0.3, 3: 0.2, -2: 0.1}


def test_a_catalogue_keeps_each_rate_even_of_an_event_that_misses(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "all.txt").write_text(hurdat() + hurdat("BOB", 2, wind=80) + hurdat("CY", 3, longitude=-60))
    (tmp_path / "in" / "events.csv").write_text(
        "Track;Storm;Events per year\nall.txt;ANNA;0,01\nall.txt;BOB;0,2\nall.txt;CY;1\n"
    )
    rates = {"ANNA": 0.01, "BOB": 0.2, "CY": 1}
    inline = {
        "track": "in/all.txt",
        "events": [{"storm": name, "events_per_year": rate} for name, rate in rates.items()],
    }
    found, said = read(tmp_path, inline)
    assert found == read(tmp_path, {"events": "in/events.csv"})[0]
    assert [event.events_per_year for event in found] == [0.01, 0.2, 1]
    assert found[0].to_dict() == storm(tmp_path, hurdat()).to_dict() | {"events_per_year": 0.01}
    assert (len(found[2].element_ids), "missed by 1 event: 'CY 2001" in said) == (0, True)
    with pytest.raises(CascadeError, match="misses the grid"):
        read(tmp_path, inline, shift=-50)


def test_a_span_of_years_is_a_catalogue_of_the_storms_that_reach_the_grid(tmp_path, monkeypatch):
    lone = "AL042001, DAN, 1,\n" + hurdat().splitlines()[3] + "\n"
    calm = hurdat("EVE", 5).replace("HU", "TD").replace("120,  940", "-99, -999")
    storms = [
        hurdat(),
        hurdat("CY", 3, longitude=-60),
        lone,
        calm,
        *(hurdat("BOB").replace("2001", year) for year in ("2004", "2005")),
    ]
    (tmp_path / "all.txt").write_text("".join(storms))
    found, said = read(tmp_path, {"track": "all.txt", "years": [2001, 2004]})
    assert [(one.name[:8], one.events_per_year) for one in found] == [("ANNA 200", 0.25), ("BOB 2004", 0.25)]
    assert "Of 5 storms from 2001 to 2004, 2 reached" in said and "left out: 'DAN" in said
    monkeypatch.setattr(catalogue, "WORTH_PROCESSES", 0)
    assert read(tmp_path, {"track": "all.txt", "years": [2001, 2004]}) == (found, said)
    monkeypatch.undo()
    assert "count as calm" in read(tmp_path, {"track": "all.txt", "years": [1990, 2001]})[1]
    for keys, match in [
        ({"years": 2001}, "the first season and the last"),
        ({"years": [2002, 2003]}, "none of the 0 storms"),
        ({"years": [2001, 2004], "storm": "ANNA"}, "does not go with storm"),
        ({}, "set `years`"),
    ]:
        with pytest.raises(CascadeError, match=match):
            read(tmp_path, {"track": "all.txt", **keys})


def one_row(probability=0.1, **names):
    return {"probabilities": pl.DataFrame({**(names or {"branch": [1]}), "probability": [probability]})}


@pytest.mark.parametrize(
    ("hazard", "keys", "match"),
    [
        (one_row(1.5), {}, "the probability is 1.5"),
        (one_row(None), {}, "the probability is missing"),
        (one_row(branch=[9]), {}, "no branch 9"),
        (one_row(element=["tower"]), {}, "no branch 'tower'"),
        (one_row(), {"events_per_year": 0}, "events_per_year is 0"),
        (one_row(), {"fragility": "texas-towers"}, "needs no fragility"),
        ({**one_row(), "track": "a"}, {}, "exactly one of"),
        ({**one_row(), "unit": "g"}, {}, "unit does not go with"),
        ({"track": 3}, {}, "must name a file"),
        ({"footprint": "nowhere.tif"}, {}, "Cannot read"),
        (None, {"events_per_year": 1}, "need a hazard"),
        ("ike.txt", {}, "must be a table"),
        ({"events": []}, {}, "1 to 2,000 events"),
        ({"events": [one_row()]}, {}, "events_per_year is missing"),
        ({"events": [one_row()]}, {"events_per_year": 1}, "has its own"),
        (
            {
                "events": [
                    {"footprint": points(name, lambda *_: 1), "events_per_year": 1} for name in ("pga_g", "gust_mph")
                ]
            },
            {},
            "a scenario of its own",
        ),
    ],
)
def test_bad_hazards_are_refused(tmp_path, hazard, keys, match):
    with pytest.raises(CascadeError, match=f"(?s)^threats.*{match}"):
        read(tmp_path, hazard, **keys)
