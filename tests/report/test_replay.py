"""The replay of a cascade in a real browser, on the tutorial's grid."""

import pytest

from cascade_db import study
from support.browser import PHONE, assert_reads, drawing, is_in_view, numbers, opened, texts

OUTAGES = {
    "then": ([7, "then", 23], {}),
    "operated": ([7, "gen", "23-3", "then", 23, 29], {"operators": "usual"}),
    "unit": (["gen", "13-1", 25, 26], {}),
}


@pytest.fixture(scope="module")
def replays(tmp_path_factory):
    """Each one's page and events."""
    database = tmp_path_factory.mktemp("replays") / "rts.duckdb"
    study.ingest(database, "case24_ieee_rts", rating_scale=0.7, secure=True)
    pages = {name: database.with_name(f"{name}.html") for name in OUTAGES}
    return {
        name: (pages[name], study.simulate(database, outages, html=pages[name], **options))
        for name, (outages, options) in OUTAGES.items()
    }


def test_the_first_outage_and_its_shed_come_first(browser, replays, viewport):
    with opened(browser, replays["then"][0], viewport) as page:
        first, dispatch, second = texts(page, "#steps .what")
        assert (first, second) == ("Branch 7, 3-24-1, is out", "Branch 23, 14-16-1, goes out")
        assert dispatch.endswith("34.4 MW of load is shed")
        assert "34.4 MW is lost already" in page.inner_text(".lede")
        page.click("#next")
        assert page.inner_text("#status") == "Step 1 of 2: 34.4 MW lost so far"


def test_units_and_the_operators_part_are_told(browser, replays, viewport):
    path, events = replays["operated"]
    relief = events.filter(event="relief").row(0, named=True)
    with opened(browser, path, viewport) as page:
        standing, dispatch, sudden, race, *_ = texts(page, "#steps .what")
        assert [line.split(",")[0] for line in f"{standing}\n{sudden}".splitlines()[:4]] == [
            *("Branch 7", "Unit 23-3", "Branch 23", "Branch 29")
        ]
        assert dispatch.startswith("Operators move unit 13-1 by +")
        assert_reads(race.partition("\n")[2], relief["chance"], relief["lost_mw"], 1 - relief["chance"])
        assert page.inner_text("h1").endswith("if operators are too late")
        assert page.evaluate("grid.label[opened[0][1]]") == "Unit 23-3"


def test_the_view_follows_the_trips_and_the_step_stays_in_sight(browser, replays, viewport):
    path, events = replays["unit"]
    is_on_canvas = """step => (map.draw(), opened[step].every(item => map.ends[item].every(
        (at, axis) => at >= 0 && at <= (axis % 2 ? map.canvas.clientHeight : map.canvas.clientWidth))))"""
    with opened(browser, path, viewport) as page:
        assert "Unit 13-1" in page.inner_text("#steps .current")
        assert page.evaluate("map.view.width < map.whole.width")
        pictures, last = {drawing(page)}, len(texts(page, "#steps li")) - 1
        for step in range(1, last + 1):
            (page.tap if viewport == PHONE else page.click)("#next")
            assert page.evaluate(is_on_canvas, step)
            assert all(is_in_view(page, part) for part in ("#next", "#status", "canvas", "#steps .current b"))
            pictures.add(drawing(page))
        assert len(pictures) == last + 1 > 2
        assert_reads(page.inner_text("#status"), last, last, events["lost_mw"][-1])
        losses = numbers(" ".join(texts(page, "#losses td.number")))
        assert sum(losses) == pytest.approx(events["lost_mw"][-1], rel=0.005)


def test_a_replay_keeps_its_step_through_back(browser, replays):
    with opened(browser, replays["unit"][0]) as page:
        page.click("#next")
        page.press("#step", "ArrowRight")
        page.goto("about:blank")
        page.go_back()
        assert (page.input_value("#step"), page.inner_text("#status")[:9]) == ("2", "Step 2 of")
