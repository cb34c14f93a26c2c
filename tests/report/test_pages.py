"""A reader's tasks in a real browser, on a study that has been through every verb."""

import json
import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from cascade_db import study
from support.browser import DESKTOP, PHONE, cells, opened, spot
from support.files import stored_sets
from support.whole_study import HOSTILE, STORM, TRANSFORMER, whole_study

OUTLOOKS = [("calibrated", None), ("rho0=0, L=0 km", "year"), ("rho0=0, L=0 km", None), (STORM, None)]
RELATIONS = ["parallel", "shared_substation", "one_hop", "two_to_three_hops", "farther"]
SCALES = {"%": 0.01, "": 1}


@pytest.fixture(scope="module")
def whole(tmp_path_factory, small_case):
    return whole_study(tmp_path_factory.mktemp("whole study"), small_case)


@pytest.fixture(scope="module")
def report(whole):
    study.report(whole, html=whole.with_name("report.html"))
    return whole.with_name("report.html")


@pytest.fixture(scope="module")
def view(whole):
    """Read the rows of a view that are about one case, scenario and profile."""

    def read(name, scenario=None, profile=None, *, case_id=1, key="case_id"):
        rows = study.sql(whole, f"FROM {name} WHERE {key} = {case_id}")
        rows = rows.filter(scenario=scenario) if scenario else rows
        return rows.filter(pl.col("profile").eq_missing(profile)) if "profile" in rows.columns else rows

    return read


def assert_reads(text, *values):
    """The numbers in a text must be these values, as far as their last digit."""
    found = re.findall(r"(under |over )?([-−+]?\d[\d,]*\.?\d*(?:e-\d+)?)(%?)", text)
    found *= len(values) if len(found) == 1 else 1  # an interval whose ends read the same is written once
    assert len(found) == len(values), (text, values)
    for (bound, digits, unit), value in zip(found, values, strict=True):
        number = float(digits.replace(",", "").replace("−", "-")) * SCALES[unit]
        if bound:
            assert (abs(value) < number) == (bound == "under "), (text, value)
        elif unit:
            assert number == pytest.approx(value, abs=0.000501 if "." in digits else 0.00501), text
        else:
            assert number == pytest.approx(value, rel=0.00501, abs=0.501 * (abs(value) > 20)), text


def assert_table(page, name, rows, **columns):
    """Each keyword is a heading, with its column or the two of its interval."""
    [table] = cells(page, name) or [[]]
    assert len(table) == len(rows), name
    for shown, row in zip(table, rows.iter_rows(named=True), strict=True):
        for heading, names in columns.items():
            if None not in (values := [row[one] for one in names.split()]):
                assert_reads(shown[heading], *values)


def card(page, topic):
    return page.locator(".card:visible").filter(has=page.get_by_role("heading", name=topic))


@pytest.mark.parametrize("place", range(len(OUTLOOKS)))
def test_every_number_equals_its_view(browser, report, view, place):
    key, interval = OUTLOOKS[place], {"95% interval": "low high"}
    figures = {row["quantity"]: row for row in view("assessment", *key).to_dicts()}
    with opened(browser, report) as page:
        page.select_option("#scenario", index=place)
        topics = {"How often": "blackouts_per_year", "How large": "energy_mwh_per_year", "How costly": "cost_per_year"}
        for topic, quantity in topics.items():
            assert card(page, topic).count() == (quantity in figures)
            if row := figures.get(quantity):
                assert_reads(card(page, topic).locator(".value").inner_text(), row["value"])
                assert_reads(card(page, topic).locator(".interval").inner_text(), 0.95, row["low"], row["high"])
        rows = view("assessment", *key).filter((pl.col("quantity") != "mean_lost_mw") | (key[0] == STORM))
        assert_table(page, "assessment", rows, Value="value", **interval)
        leaders = view("element_risk", *key).filter(pl.col("low") > 0).head(10)
        assert_table(page, "element_risk", leaders, Share="share", Branch="branch_id", **interval)
        assert [row["Element"] for row in cells(page, "element_risk")[0]] == leaders["element"].to_list()
        assert_reads(card(page, "Where").locator(".interval").inner_text(), 0.95, *leaders["low", "high"].row(0))
        for text, share in zip(page.locator("#leaders .amount").all_inner_texts(), leaders["share"][:8], strict=True):
            assert_reads(text, share)
        periods = view("return_periods", *key)
        [shown] = cells(page, "return_periods")
        sizes = [float(row["At least (MW)"].replace(",", "")) for row in shown]
        periods = periods.filter(pl.col("lost_mw").round().is_in(sizes))
        assert_table(page, "return_periods", periods, **{"Once in (years)": "years"}, **interval)
        assert_table(page, "sensitivities", view("sensitivities", *key), **{"Times the risk": "ratio"}, **interval)
        hours = {"Load (MW)": "from_mw to_mw", "Risk then (MW)": "risk_mw", "Share of the risk": "share"}
        assert_table(page, "hourly_risk", view("hourly_risk", *key), **hours)
        assert_table(page, "hazard_load", view("hazard_load", *key), Value="value", **interval)
        buses = view("hazard_buses", *key).head(10)
        assert_table(page, "hazard_buses", buses, Bus="bus_id", **{"Mean loss (MW)": "mean_lost_mw"}, **interval)
        sets = view("set_risk", key[0]).filter(pl.col("risk_mw") > 0).sort("risk_mw", descending=True).head(6)
        for text, risk_mw in zip(page.locator("#worst .amount").all_inner_texts(), sets["risk_mw"], strict=True):
            assert_reads(text, risk_mw)


def test_the_fit_and_the_papers_figures_equal_their_views(browser, report, view):
    with opened(browser, report) as page:
        fit = {
            "Failures in the same hour": "observed",
            "By the fit": "expected",
            "If independent": "expected_if_independent",
        }
        classes = view("calibration").sort(pl.col("relation").cast(pl.Enum(RELATIONS)))
        assert_table(page, "calibration", classes, **fit, **{"95% interval": "observed_low observed_high"})
        assert_table(
            page, "set_sizes", view("set_sizes").filter(pl.col("k") <= 5), Known="known", **{"Exact count": "exact"}
        )
        sums = {row["Scenario"]: row["Known sets (MW)"] for row in cells(page, "total_risk")[0]}
        assert_reads(sums["Independent outages"], view("total_risk", "rho0=0, L=0 km")["known_risk_mw"].item())
        buses = view("bus_risk", "calibrated").sort("risk_mw", "bus_id", descending=[True, False]).head(10)
        assert_table(page, "bus_risk", buses, Bus="bus_id", **{"Their risk (MW)": "risk_mw"})
        text = page.inner_text("main")
        assert "ρ0 = 0," not in text
        assert re.findall(r"\b[a-z]+(?:_[a-z]+)+\b", re.sub(r"cascadedb .*", "", text)) == []


def test_each_plan_stands_apart_with_its_risk_before(browser, report, view):
    steps = view("recommendations", "calibrated", key="parent_id")
    plans = steps.sort(pl.col("budget").is_null(), "step").partition_by("plan_name")
    with opened(browser, report) as page:
        tables = cells(page, "plan")
        assert [len(table) for table in tables] == [len(plan) for plan in plans] == [2, 1]
        for shown, row in zip([row for table in tables for row in table], pl.concat(plans).to_dicts(), strict=True):
            assert_reads(shown["Risk before (MW)"], row["assessed_before_mw"])
            assert_reads(shown["Risk after (MW)"], row["assessed_after_mw"])
            assert_reads(shown["95% interval"], row["change_low"], row["change_high"])
        last, text = plans[0].row(-1, named=True), card(page, "What to do").inner_text()
        assert_reads(text.partition("The risk goes")[2], last["assessed_before_mw"], last["assessed_after_mw"])
        [[heavier]] = cells(page, "whatif")
        row = view("assessed_changes", "calibrated", key="parent_id").filter(name="heavier").row(0, named=True)
        assert row["shed_mw"] > 0
        assert_reads(heavier["Shed by the dispatch (MW)"], row["shed_mw"])
        assert_reads(heavier["Risk after (MW)"], row["assessed_after_mw"])


def test_a_what_if_has_its_own_report(browser, whole, view, tmp_path):
    database = shutil.copy(whole, tmp_path)
    own = study.assess(database, case="heavier", scenario="calibrated", precision=0.5, workers=1)
    study.report(database, case="heavier", html=tmp_path / "heavier.html")
    with opened(browser, tmp_path / "heavier.html") as page:
        assert_table(page, "assessment", own.filter(pl.col("quantity") != "mean_lost_mw"), Value="value")
        assert "The dispatch sheds" in page.inner_text(".caution:visible")
        assert all("--case heavier" in text for text in page.locator("code:visible").all_inner_texts())


def test_the_first_screen_answers_and_warns_without_scrolling(browser, report):
    with opened(browser, report, {"width": 1440, "height": 900}) as page:
        topics = page.locator(".card:visible h2").all_inner_texts()
        assert topics == ["How often", "How large", "How costly", "How sure", "Where", "What to do"]
        warnings = page.locator(".caution:visible")
        assert "not N-1 secure" in warnings.inner_text()
        assert "outage rates are a default" in warnings.inner_text()
        assert warnings.bounding_box()["y"] + warnings.bounding_box()["height"] < 900


def test_each_outlook_has_its_pictures(browser, report):
    wanted = [
        {"return_periods", "sensitivities", "calibration", "spending", "spending_2"},
        {"year"},
        {"return_periods"},
    ]
    with opened(browser, report) as page:
        for place, names in enumerate([*wanted, {"hazard_footprint", "hazard_losses"}]):
            page.select_option("#scenario", index=place)
            drawn = page.locator("figure:visible").evaluate_all(
                "all => all.filter(one => one.querySelector('img').naturalWidth).map(one => one.dataset.figure)"
            )
            assert names <= set(drawn)
            assert ("year" in drawn, "calibration" in drawn) == (place == 1, place == 0)


def test_by_mouse_from_an_element_to_its_sets_and_their_cascades(browser, report, view):
    sets = view("set_risk", "calibrated").sort("risk_mw", "malignancy_id", descending=[True, False])
    branch = view("branch_risk", "calibrated").sort("risk_mw")["branch_id"][-1]
    own = sets.filter(pl.col("element_ids").list.contains(branch))
    with opened(browser, report) as page:
        page.fill("#search", f"branch {branch}")
        page.click("#found button")
        assert page.inner_text("#side h3") == f"Branch {branch}"
        assert f"In {len(own)} known sets" in page.inner_text("#side")
        partners = own.explode("element_ids").filter(pl.col("element_ids") != branch).group_by("element_ids")
        best = partners.agg(pl.sum("risk_mw"))["risk_mw"].sort(descending=True)[:5]
        for text, risk_mw in zip(page.locator("#partners .amount").all_inner_texts(), best, strict=True):
            assert_reads(text, risk_mw)
        before = page.locator("canvas").screenshot()
        page.click("#sets button")
        events = view("cascade_events").filter(pl.col("step") > 0, malignancy_id=own["malignancy_id"][0])
        trips = page.locator("#trips b").all_inner_texts()
        assert sorted(trips) == sorted(f"Branch {one}" for one in events["branch_id"]) != []
        assert_reads(" ".join(page.locator("#trips .amount").all_inner_texts()), *events["time_s"].round(1))
        losses = (
            view("internal.cascade_losses")
            .filter(malignancy_id=own["malignancy_id"][0])
            .sort("lost_mw", descending=True)
        )
        assert_reads(" ".join(page.locator("#losses .amount").all_inner_texts()), *losses["lost_mw"][:5])
        assert page.locator("canvas").screenshot() != before
        assert page.is_visible("#cascade-legend")
        page.click("#side .back")
        assert page.inner_text("#side h3") == f"Branch {branch}"


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["mouse", "touch"])
def test_transformers_and_parallel_circuits_can_be_picked(browser, report, view, viewport):
    twins = view("branches").filter(pl.len().over("from_bus", "to_bus") > 1).sort("from_bus", "to_bus")["branch_id"]
    with opened(browser, report, viewport, has_touch=viewport is PHONE) as page:
        canvas = page.locator("canvas")
        for branch, beside in ((TRANSFORMER, None), (twins[1], twins[0])):
            if beside:
                page.fill("#search", f"branch {beside}")
                page.click("#found button")
            (canvas.tap if viewport is PHONE else canvas.click)(position=spot(page, branch))
            assert page.inner_text("#side h3") == f"Branch {branch}"
        assert f"Branch {twins[0]}" in page.locator("#beside b").all_inner_texts()
        for place in range(len(OUTLOOKS)):
            page.select_option("#scenario", index=place)
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]


def test_by_keyboard_alone(browser, report):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    with opened(browser, report) as page:
        tab_to("#scenario")
        page.keyboard.press("End")
        assert page.is_visible("[data-table=hazard_load]")
        tab_to("canvas")
        before = page.locator("canvas").screenshot()
        page.keyboard.press("+")
        assert page.locator("canvas").screenshot() != before
        tab_to("#search")
        page.keyboard.type("[BOLD red]")
        assert HOSTILE[2] in page.inner_text("#found li >> nth=0")
        page.keyboard.press("Enter")
        tab_to("#sets button")
        page.keyboard.press("Enter")
        assert page.inner_text("#side h3:focus")
        assert page.is_visible("#members")


def test_back_leaves_the_report_as_it_was(browser, report):
    with opened(browser, report) as page:
        page.select_option("#scenario", index=3)
        page.click("#leaders button")
        before = page.inner_text("main")
        page.click("nav a[href='#paper']")
        page.goto("about:blank")
        for _ in range(2):
            page.go_back()
            assert page.input_value("#scenario") == STORM
            assert page.inner_text("main") == before


def test_in_print(browser, report):
    with opened(browser, report) as page:
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})  # A4, less its margins
        assert page.inner_text("#printed-scenario") == "Calibrated from the outage log"
        hidden = "all => all.map(one => one.scrollWidth - one.clientWidth + one.scrollHeight - one.clientHeight)"
        assert max(page.locator(".scroll:visible, .side").evaluate_all(hidden)) <= 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
        page.wait_for_function("() => (c => c.width == c.clientWidth && c.height == c.clientHeight)(map.canvas)")
        swatches = page.locator("#legend i:visible").evaluate_all(
            "all => all.map(one => getComputedStyle(one).borderTopColor)"
        )
        assert len(set(swatches)) >= 6
        assert page.pdf(format="A4").startswith(b"%PDF")


def test_the_replay_names_buses_and_survives_back(browser, whole, view, tmp_path):
    sets = {ids: mw for ids, mw in stored_sets(whole).items() if len(ids) == 2}
    worst = view("internal.cascade_steps").join(view("malignancies"), on="malignancy_id")
    worst = worst.filter(pl.col("element_ids").list.min() > 0, k=2).sort("step").row(-1, named=True)
    events = study.simulate(whole, worst["branch_ids"], html=tmp_path / "replay.html")
    assert events["lost_mw"][-1] == pytest.approx(sets[tuple(worst["branch_ids"])])
    losses = (
        view("internal.cascade_losses").filter(malignancy_id=worst["malignancy_id"]).sort("lost_mw", descending=True)
    )
    with opened(browser, tmp_path / "replay.html") as page:
        assert_reads(" ".join(page.locator("#losses td.number").all_inner_texts()), *losses["lost_mw"])
        bus = losses["bus_id"][0]
        assert page.inner_text("#losses td >> nth=0") == f"{HOSTILE[(bus - 1) % 3]} (bus {bus})"
        assert f"(bus {bus})" in page.inner_text("#steps")
        first = page.locator("canvas").screenshot()
        page.click("#next")
        page.press("#step", "ArrowRight")
        assert page.locator("canvas").screenshot() != first
        page.goto("about:blank")
        page.go_back()
        assert (page.input_value("#step"), page.inner_text("#status")[:9]) == ("2", "Step 2 of")


@pytest.mark.parametrize(
    "is_new", [True, pytest.param(False, marks=pytest.mark.long)], ids=["with no results", "for a profile"]
)
def test_the_printed_commands_fill_their_lines(browser, whole, small, cli, tmp_path, is_new):
    def printed(file):
        with opened(browser, file) as page:
            page.select_option("#scenario", index=int(not is_new))
            return page.locator(f"{'main' if is_new else 'header'} code:visible").all_inner_texts()

    database = small if is_new else shutil.copy(whole, tmp_path / "a study.duckdb")
    study.report(database, html=tmp_path / "before.html")
    commands = printed(tmp_path / "before.html")
    assert len(commands) >= 3
    for command in commands:
        cli(*shlex.split(command)[1:])
    study.report(database, html=tmp_path / "after.html")
    # No higher limit helps where units cause the blackouts, so `recommend` may find no plan.
    assert all("recommend" in command for command in set(commands) & set(printed(tmp_path / "after.html")))


def test_a_notebook_shows_the_page_and_each_figure(browser, whole, tmp_path):
    tables = study.report(whole)
    assert "<svg" in tables.figures["spending"]._repr_svg_()
    (tmp_path / "cell.html").write_text(
        f'<meta charset="utf-8"><link rel="icon" href="data:,">{tables._repr_html_()}', encoding="utf-8"
    )
    with opened(browser, tmp_path / "cell.html") as page:
        frame = page.frame_locator("iframe")
        frame.locator("#scenario").select_option(index=3)
        frame.locator("nav a[href='#where']").click()
        assert frame.locator("[data-figure=hazard_footprint]").is_visible()


def test_names_stay_text_in_the_terminal_and_the_exports(whole, cli, tmp_path):
    assert all(name in cli("sql", whole, "SELECT name FROM buses").out for name in HOSTILE)
    assert HOSTILE[2] in cli("report", whole).out
    for kind in ("csv", "xlsx", "parquet"):
        cli("export", whole, tmp_path, "--format", kind, "--table", "buses")
    assert pl.read_parquet(tmp_path / "buses.parquet")["name"][:3].to_list() == HOSTILE
    assert pl.read_csv(tmp_path / "buses.csv")["name"][1] == "'=1+1"
    assert "=1+1" in CalamineWorkbook.from_path(tmp_path / "small.xlsx").get_sheet_by_name("buses").to_python()[2]


def test_the_workbook_opens_on_a_summary(whole, view, tmp_path):
    study.export(whole, tmp_path, format="xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "small.xlsx")
    assert book.sheet_names[:2] == ["Summary", "Assessed figures"]
    assert book.sheet_names.index("Plans") < book.sheet_names.index("cases")
    summary = {row[1]: row[2] for row in book.get_sheet_by_index(0).to_python()}
    often = view("assessment", "calibrated").filter(quantity="blackouts_per_year")
    assert_reads(summary["How often"], often["value"].item())
    assert book.get_sheet_by_index(1).to_python()[1][3:] == pytest.approx(often["value", "low", "high"].row(0))


def test_geojson_has_buses_substations_and_hazards(whole, view, tmp_path):
    written = study.export(whole, tmp_path, format="geojson")
    layers = {name: json.loads(Path(file).read_text())["features"] for file, name in written["file", "relation"].rows()}
    assert {name: len(own) for name, own in layers.items()} == {
        "branches": 32,
        "buses": 18,
        "substations": 18,
        "hazards": 1,
    }
    buses = view("buses").sort("bus_id")
    assert [one["geometry"]["coordinates"] for one in layers["buses"]] == list(
        map(list, buses["longitude", "latitude"].rows())
    )
    chances = view("hazard_exposure").drop_nulls("branch_id")["outage_probability"].to_list()
    assert [one["properties"][f"outage_probability {STORM}"] for one in layers["branches"]] == chances
    leader = view("element_risk", "rho0=0, L=0 km", "year").drop_nulls("branch_id").row(0, named=True)
    assert layers["branches"][leader["branch_id"] - 1]["properties"]["share rho0=0, L=0 km, year"] == pytest.approx(
        leader["share"]
    )
    assert layers["hazards"][0]["properties"]["scenario"] == STORM
    assert layers["hazards"][0]["geometry"]["coordinates"][0] == pytest.approx([-94.7, 28])
