"""A reader's tasks in a real browser, on a study that has been through every verb."""

import base64
import hashlib
import json
import re
import shlex
import shutil
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import polars as pl
import pypdfium2
import pytest
from python_calamine import CalamineWorkbook

from cascade_db import study
from cascade_db.report import atlas
from cascade_db.report.ranking import RULE
from support.browser import (
    DESKTOP,
    PHONE,
    assert_reads,
    assert_table,
    cells,
    drawing,
    is_in_view,
    numbers,
    opened,
    press_map,
    spot,
    texts,
)
from support.firefox import firefox
from support.whole_study import HOSTILE, STORM, STORMS_A_YEAR, TRANSFORMER, VALUE_OF_LOST_LOAD, whole_study

CALIBRATED, YEAR = "Calibrated from the outage log", "Independent outages, over the profile year"
PAPER = "Correlated outages (strength 0.15, reach 300 km), with no operators"
OUTLOOKS = {
    CALIBRATED: ("calibrated", None, "usual"),
    YEAR: ("rho0=0, L=0 km", "year", "usual"),
    STORM: (STORM, None, "usual"),
    PAPER: ("rho0=0.15, L=300 km", None, "none"),
}
RELATIONS = ["parallel", "shared_substation", "one_hop", "two_to_three_hops", "farther"]
CAUSES = ("blackout_mwh", "interruption_mwh", "shortfall_mwh")
INTERVAL = {"95% interval": "low high"}
MOST_CASCADES = 60


@pytest.fixture(scope="module")
def whole(tmp_path_factory, small_case):
    return whole_study(tmp_path_factory.mktemp("whole study"), small_case)


@pytest.fixture(scope="module")
def tables(whole):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(atlas, "MOST_CASCADES", MOST_CASCADES)
        return study.report(whole, html=whole.with_name("report.html"))


@pytest.fixture(scope="module")
def report(whole, tables):
    return whole.with_name("report.html")


@pytest.fixture
def page(browser, report, viewport):
    with opened(browser, report, viewport) as own:
        yield own


@pytest.fixture
def desktop(browser, report):
    with opened(browser, report) as own:
        yield own


@pytest.fixture(scope="module")
def view(whole):
    """Read the rows of a view that are about the first case and, as far as the view tells, about one outlook."""
    whole_view = cache(lambda name, key: study.sql(whole, f"FROM {name} WHERE {key} = 1"))

    def read(name, title=None, *, key="case_id"):
        rows = whole_view(name, key)
        own = zip(("scenario", "profile", "operators"), OUTLOOKS.get(title, ()), strict=False)
        return rows.filter(True, *(pl.col(column).eq_missing(value) for column, value in own if column in rows))

    return read


def pick(page, title):
    page.select_option("#scenario", label=title)


def cards(page):
    """Return each topic's value, interval and text."""
    script = """all => all.map(card => [card.querySelector('h2').textContent,
        ['value', 'interval', 'text'].map(part => card.querySelector(`.${part}`)?.textContent ?? '')])"""
    return dict(page.locator(".card:visible").evaluate_all(script))


def figures_of(view, title):
    return {name: tuple(row) for name, *row in view("assessment", title)["quantity", "value", "low", "high"].rows()}


def leaders_of(view, title):
    rows = view("element_risk", title)
    if title != PAPER:
        rows = rows.with_columns(share="energy_share", low="energy_low", high="energy_high")
    return rows.filter(pl.col("low") > 0).sort("share", "rank", descending=[True, False])


def without_names(text, view):
    """Take out the names of elements and scenarios, whose digits are no figures."""
    text = re.sub(r"branch \d+ \([^)]*\)", "", text.replace(STORM, ""))
    for name in sorted(view("elements")["element"], key=len, reverse=True):
        text = text.replace(name, "")
    return text


def chart_words(page, name):
    source = page.locator(f"[data-figure={name}]:visible img").get_attribute("src")
    return re.findall(r">([^<]+)</text>", base64.b64decode(source.partition(",")[2]).decode())


def last_digit(total):
    """Parts are written to the last digit of their total, or its second, and one may take up the others' rounding."""
    [value] = numbers(total)
    digits, _, exponent = f"{value:e}".partition("e")
    return 1.5 * 10.0 ** (int(exponent) - max(len(digits.rstrip("0")) - 2, 1))


def find(page, words):
    page.fill("#search", words)
    page.click("#found button")


# The answers


@pytest.mark.parametrize("title", OUTLOOKS, ids=["calibrated", "year", "storm", "paper"])
def test_every_number_on_the_first_screen_equals_its_view(desktop, view, title):
    pick(desktop, title)
    shown = {topic: [without_names(part, view) for part in own] for topic, own in cards(desktop).items()}
    figures, ending = figures_of(view, title), "" if title == STORM else "_per_year"
    energy, cost, blackouts = figures[f"energy_mwh{ending}"], figures[f"cost{ending}"], figures["blackouts_per_year"]

    def assert_card(topic, value, interval, text):
        for words, values in zip(shown.pop(topic), (value, interval, text), strict=True):
            if values is not None:
                assert_reads(words.removeprefix("95% interval"), *values)

    if title == PAPER:
        assert_card("How large", energy[:1], energy[1:], [6])
    else:
        *parts, hours = numbers(shown["How large"][2])
        assert parts == pytest.approx(
            [figures[name + ending][0] for name in CAUSES], abs=last_digit(shown["How large"][0])
        )
        assert hours == pytest.approx(figures[f"shortfall_hours{ending}"][0], rel=0.05)
        assert_card("How large", energy[:1], energy[1:], None)
    assert_card("How costly", cost[:1], cost[1:], [VALUE_OF_LOST_LOAD])
    headline = without_names(desktop.inner_text("h1:visible"), view)
    if title == STORM:
        yearly, count = figures["energy_mwh_per_year"], figures["blackouts"]
        text = [1 / STORMS_A_YEAR, figures["cost_per_year"][0], *count]
        assert_card("How often", yearly[:1], yearly[1:], text)
        assert_reads(headline, energy[0], cost[0])
        worst, half, most, nearly_all = view("hazard_recovery", title)["value", "low", "high"].rows()
        assert_card("How long", [most[0], 0.9], most[1:], [worst[0], half[0], 0.99, nearly_all[0]])
    else:
        large = view("return_periods", title).filter(pl.col("years") <= 10 / blackouts[0]).row(-1, named=True)
        assert_card("How often", blackouts[:1], blackouts[1:], [large["lost_mw"], 1 / large["years"]])
        assert_reads(headline, energy[0], blackouts[0])
    leaders = leaders_of(view, title)
    assert_card("Where", [leaders["share"][0]], leaders["low", "high"].row(0), leaders["share"][1:3].to_list())
    if title == CALIBRATED:
        steps = view("recommendations", title, key="parent_id")
        last, effect = steps.row(-1, named=True), largest_effects(view).row(0, named=True)
        text = [last["energy_change"], len(steps), last["budget"], last["plan_net_present_value"], steps["amount"][0]]
        saving = [last["benefit_per_year"], last["spent"]]
        assert_card("What to do", saving, [last["benefit_low"], last["benefit_high"]], text)
        ratios = [effect["energy_ratio"], effect["energy_low"], effect["energy_high"]]
        assert_card("How sure", [], [], [*numbers(effect["change"]), *ratios])
    assert numbers(" ".join(part for own in shown.values() for part in own)) == []
    case, hours = view("cases").row(0, named=True), view("profiles").row(0, named=True)
    load = [hours["least_load_mw"], hours["peak_load_mw"], hours["hour_count"]] if title == YEAR else [case["load_mw"]]
    lede = without_names(desktop.inner_text("header:visible .lede"), view)
    assert_reads(lede, len(view("branches")), *load, case["threshold_mw"] / case["load_mw"])


@pytest.mark.parametrize("title", [CALIBRATED, YEAR, STORM], ids=["calibrated", "year", "storm"])
def test_the_parts_sum_to_their_totals_as_they_are_written(desktop, view, title):
    pick(desktop, title)
    value, _, text = cards(desktop)["How large"]
    [total] = numbers(value)
    by_cause, by_area = (
        [word for word in chart_words(desktop, name) if re.match(r"\d|under", word)]
        for name in ("energy_by_cause", "energy_by_area")
    )
    assert numbers(" ".join(by_cause)) == numbers(text)[:3]
    for parts in (by_cause, by_area):
        assert sum(numbers(" ".join(part for part in parts if "under" not in part))) == pytest.approx(total)
    assert numbers(" ".join(by_area)) == pytest.approx(
        view("area_energy", title)["energy_mwh"].to_list(), abs=last_digit(value)
    )
    assert len(by_area) == 2


def test_the_first_screen_is_in_plain_words(page):
    for title in OUTLOOKS:
        pick(page, title)
        words = page.inner_text("header:visible") + page.inner_text(".top")
        assert re.findall(r"ρ|\bdraws?\b|cascadedb|--\w|\de[-+]?\d", words) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_the_first_screen_answers_and_warns_without_scrolling(browser, report):
    with opened(browser, report, {"width": 1440, "height": 900}) as page:
        assert list(cards(page)) == ["How large", "How costly", "How often", "Where", "What to do", "How sure"]
        warnings = page.inner_text(".caution:visible")
        assert "not N-1 secure" in warnings
        assert "outage rates are a default" in warnings
        assert is_in_view(page, ".caution:visible")


def test_a_storm_is_told_as_one_event_and_then_as_a_year(page):
    pick(page, STORM)
    assert page.inner_text("h1:visible").startswith("One such storm loses")
    assert f"This is one storm, {STORM}" in page.inner_text("header:visible .lede")
    values = [value for value, _, _ in cards(page).values()]
    assert [value.endswith("in one storm") for value in values[:2]] == [True, True]
    assert [values[2].endswith("hours until 90% is back"), values[3].endswith("MWh a year")] == [True, True]
    assert "from its start" in " ".join(chart_words(page, "hazard_timeline"))
    assert "comes once in 10 years" in cards(page)["How often"][2]


def test_a_plan_chains_from_the_assessed_figure(page, view):
    steps = view("recommendations", CALIBRATED, key="parent_id")
    assert len(steps) == 2
    [table] = cells(page, "plan")
    money = {"Cost": "cost", "Spent": "spent"}
    assert_table(page, "plan", steps, **money, **{"After (MWh)": "energy_after_mwh", "Change": "energy_change"})
    assert table[1]["Not served before (MWh)"] == table[0]["After (MWh)"]
    assert_reads(table[0]["Not served before (MWh)"], figures_of(view, CALIBRATED)["energy_mwh_per_year"][0])
    *own, total = cells(page, "worth")[0]
    for heading, name, of_plan in (
        ("Cost", "cost", "spent"),
        ("Saves a year", "step_benefit_per_year", "benefit_per_year"),
        ("Net present value", "net_present_value", "plan_net_present_value"),
    ):
        assert_reads(" ".join(row[heading] for row in (*own, total)), *steps[name], steps[of_plan][-1])
        assert sum(numbers(row[heading])[0] for row in own) == pytest.approx(numbers(total[heading])[0], rel=0.01)
    assert "Spent" in chart_words(page, "spending")


def test_money_follows_the_latest_value_of_lost_load(page, view):
    last = view("recommendations", CALIBRATED, key="parent_id").row(-1, named=True)
    saved_mwh, shown = last["energy_before_mwh"] - last["energy_after_mwh"], cards(page)
    assert_reads(shown["What to do"][0], saved_mwh * VALUE_OF_LOST_LOAD, last["spent"])
    assert_reads(shown["How costly"][0], figures_of(view, CALIBRATED)["energy_mwh_per_year"][0] * VALUE_OF_LOST_LOAD)


def test_the_worst_hours_are_named(page, view):
    pick(page, YEAR)
    hours = view("drawn_hours", YEAR).filter(pl.col("energy_mwh") > 0).sort("energy_mwh", descending=True)
    assert_table(page, "worst_hours", hours, **{"Load (MW)": "load_mw", "Not served (MWh)": "energy_mwh"})
    for row, time in zip(cells(page, "worst_hours")[0], hours["time"], strict=True):
        assert row["Hour"] == time
        assert f"--hour '{time}'" in row["To replay its heaviest sampled loss"]


def test_the_printed_replays_run_and_lose_load(desktop, whole, cli, monkeypatch):
    monkeypatch.chdir(whole.parent)
    pick(desktop, YEAR)
    commands = [desktop.inner_text("[data-table=worst_hours] code")]
    pick(desktop, STORM)
    desktop.click("#leaders button")
    for command in (*commands, desktop.inner_text("#side code")):
        events = pl.read_csv(cli(*shlex.split(command)[1:], "--format", "csv").out.encode())
        assert events["load_shed_mw"].sum() > 0, command


def largest_effects(view):
    rows = view("sensitivities", CALIBRATED).filter(pl.col("assumption") != "operators").to_dicts()
    rows.sort(key=lambda row: (row["energy_low"] <= 1 <= row["energy_high"], -abs(np.log(row["energy_ratio"]))))
    return pl.DataFrame(rows).unique("assumption", keep="first", maintain_order=True)


def test_the_card_the_chart_and_the_table_have_one_ranking(page, view):
    ranking = largest_effects(view)
    assert cards(page)["How sure"][0] == f"Most sensitive to the {ranking['assumption'][0]}"
    labels = [f"{name.capitalize()} {change}" for name, change in ranking["assumption", "change"].rows()]
    assert [word for word in chart_words(page, "sensitivities") if word in labels] == labels
    assert list(dict.fromkeys(row["Assumption"] for row in cells(page, "sensitivities")[0])) == list(
        ranking["assumption"]
    )
    assert RULE in page.inner_text("[data-figure=sensitivities]:visible")


def test_only_assessed_changes_are_shown(page, view):
    changes = view("assessed_changes", CALIBRATED, key="parent_id").filter(name="heavier")
    sizes = {"Not served before (MWh)": "energy_before_mwh", "After (MWh)": "energy_after_mwh"}
    assert_table(page, "whatif", changes, Change="energy_change", **sizes, **{"Shed by the dispatch (MW)": "shed_mw"})
    assert len(changes) == 1
    for title in (STORM, PAPER):
        pick(page, title)
        assert len(view("comparisons", key="parent_id").filter(name="heavier", scenario=OUTLOOKS[title][0])) == 1
        assert cells(page, "whatif") == []


@pytest.fixture(scope="module")
def terminal_defaults(whole, tmp_path_factory):
    database, lines = shutil.copy(whole, tmp_path_factory.mktemp("defaults")), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cascade_db.notices.notices.info", lines.append)
        study.assess(database, draws=1, workers=1)
    return next(line for line in lines if line.startswith("Still defaults")).split("\n  - ")[1:]


def test_the_assumptions_hold_the_terminals_defaults_and_the_storms_rate(page, terminal_defaults):
    rows = page.locator("#assumptions dd").evaluate_all("all => all.map(one => [one.dataset.topic, one.innerText])")
    assert [text.lower() for topic, text in rows if topic == "Default"] == [
        f"{one.lower().replace('`', '')}." for one in terminal_defaults
    ]
    assert any(one.startswith("outages of 10 hours") for one in terminal_defaults)
    assert [f"Hazard: {STORM}", "It comes once in 10 years, as given."] in rows
    assert ["Given", "6 hours to restore load after a blackout (--restoration-hours)."] in rows


def test_the_record_of_the_study_has_hashes_and_no_path(desktop, whole, report):
    commands = [row["Command"] for row in cells(desktop, "runs")[0]]
    assert commands[:3] == ["ingest", "calibrate", "assess"]
    hashes = {row["File"]: row["SHA-256"] for row in cells(desktop, "inputs")[0]}
    for name in ("small.m", "year.csv", "anna.txt"):
        assert hashes[name] == hashlib.sha256(whole.with_name(name).read_bytes()).hexdigest()
    assert whole.parent.name not in report.read_text(encoding="utf-8")


def test_times_independent_is_the_ratio_of_what_is_shown(page):
    rows = {row["Scenario"]: row for row in cells(page, "total_risk")[0]}
    assert rows.pop(STORM, {"Times independent": "–"})["Times independent"] == "–"
    [independent] = numbers(rows["Independent outages"]["Known sets (MW)"])
    ratios = [numbers(row["Known sets (MW)"])[0] / independent for row in rows.values()]
    assert [numbers(row["Times independent"])[0] for row in rows.values()] == pytest.approx(ratios, rel=0.015)
    assert max(ratios) > 1.05


def test_the_scenario_stays_in_sight_and_in_the_link(page):
    pick(page, STORM)
    page.click("nav a[href='#assumptions']")
    assert page.evaluate("scrollY") > 1000
    assert is_in_view(page, "#scenario")
    assert is_in_view(page, "#assumptions h2")
    link = page.url
    page.goto("about:blank")
    page.goto(link)
    assert page.input_value("#scenario") == STORM
    assert page.inner_text("h1:visible").startswith("One such storm")


@pytest.mark.parametrize("title", OUTLOOKS, ids=["calibrated", "year", "storm", "paper"])
def test_every_table_equals_its_view(desktop, view, title):
    page, leaders = desktop, leaders_of(view, title).head(10)
    pick(page, title)
    shown = sorted(numbers(row["Value"])[0] for row in cells(page, "assessment")[0])
    assert shown == pytest.approx(view("assessment", title)["value"].sort().to_list(), rel=0.0051, abs=0.001)
    assert_table(page, "element_risk", leaders, Share="share", Branch="branch_id", **INTERVAL)
    assert [row["Element"] for row in cells(page, "element_risk")[0]] == leaders["element"].to_list()
    assert_reads(" ".join(texts(page, "#leaders .amount")), *leaders["share"])
    sizes = [numbers(row["At least (MW)"])[0] for row in cells(page, "return_periods")[0]]
    periods = view("return_periods", title).filter(pl.col("lost_mw").round().is_in(sizes))
    assert_table(page, "return_periods", periods, **{"Once in (years)": "years"}, **INTERVAL)
    hours = {"Load (MW)": "from_mw to_mw", "Not served (MWh)": "energy_mwh", "Share": "energy_share"}
    bands = view("hourly_risk", title).with_columns(energy_share=pl.when(pl.col("visits") > 0).then("energy_share"))
    assert_table(page, "hourly_risk", bands, **hours)
    assert_table(page, "bus_energy", view("bus_energy", title).head(10), Share="share", **INTERVAL)
    assert_table(page, "area_energy", view("area_energy", title), Share="share", **INTERVAL)
    sets = view("set_risk", title).filter(pl.col("risk_mw") > 0).sort("risk_mw", descending=True).head(6)
    assert_reads(" ".join(texts(page, "#worst .amount")), *sets["risk_mw"])
    assert re.findall(r"\b[a-z]+(?:_[a-z]+)+\b", page.inner_text("#figures") + page.inner_text("#decisions")) == []


def test_the_fit_and_the_papers_figures_equal_their_views(desktop, view):
    fit = {
        "Failures in the same hour": "observed",
        "By the fit": "expected",
        "If independent": "expected_if_independent",
    }
    classes = view("calibration").sort(pl.col("relation").cast(pl.Enum(RELATIONS)))
    assert_table(desktop, "calibration", classes, **fit, **{"95% interval": "observed_low observed_high"})
    sizes = view("set_sizes").filter(pl.col("k") <= 5)
    assert_table(desktop, "set_sizes", sizes, Known="known", **{"Exact count": "exact"})
    sums = {row["Scenario"]: row["Known sets (MW)"] for row in cells(desktop, "total_risk")[0]}
    assert_reads(sums["Independent outages"], view("total_risk", YEAR)["known_risk_mw"].item())
    buses = view("bus_risk", CALIBRATED).sort("risk_mw", "bus_id", descending=[True, False]).head(10)
    assert_table(desktop, "bus_risk", buses, Bus="bus_id", **{"Their risk (MW)": "risk_mw"})


def test_each_outlook_has_its_pictures(desktop):
    wanted = {
        CALIBRATED: {"energy_by_cause", "energy_by_area", "spending", "return_periods", "sensitivities", "calibration"},
        YEAR: {"year"},
        STORM: {"hazard_footprint", "hazard_losses"},
        PAPER: {"return_periods"},
    }
    assert texts(desktop, "#scenario option") == list(OUTLOOKS)
    for title, names in wanted.items():
        pick(desktop, title)
        drawn = desktop.locator("figure:visible").evaluate_all(
            "all => all.filter(one => one.querySelector('img').naturalWidth).map(one => one.dataset.figure)"
        )
        assert names <= set(drawn)
        assert ("year" in drawn, "calibration" in drawn) == (title == YEAR, title == CALIBRATED)


@pytest.mark.long
def test_a_what_if_has_its_own_report(browser, whole, tmp_path):
    database = shutil.copy(whole, tmp_path)
    own = study.assess(database, case="heavier", scenario="calibrated", draws=1000, workers=1)
    study.report(database, case="heavier", html=tmp_path / "heavier.html")
    with opened(browser, tmp_path / "heavier.html") as page:
        assert_reads(cards(page)["How large"][0], own.filter(quantity="energy_mwh_per_year")["value"].item())
        assert "The dispatch sheds" in page.inner_text(".caution:visible")
        assert all("--case heavier" in text for text in texts(page, ".missing code:visible"))


@pytest.mark.long
def test_the_printed_commands_fill_their_lines(browser, small, cli, monkeypatch):
    def printed():
        study.report(small, html="report.html")
        with opened(browser, small.with_name("report.html")) as page:
            return [one for one in texts(page, "code:visible") if one.startswith("cascadedb ")]

    monkeypatch.chdir(small.parent)
    commands = printed()
    assert len(commands) >= 3
    for command in commands:
        cli(*shlex.split(command)[1:])
    assert set(commands) & set(printed()) == set()


# The map


def partners_of(view, element):
    """Return the share of an element's losses in the storm in which each of its partners is out, the largest first."""
    suspects = set(view("element_risk", STORM).filter(pl.col("energy_share") > 0)["element_id"])
    sampling, sizes = view("internal.assessed", STORM)["sampling_id"].item(), Counter()
    for state in view("internal.drawn_states").filter(sampling_id=sampling).iter_rows(named=True):
        if element in (standing := frozenset(state["standing_ids"])) | (sudden := frozenset(state["element_ids"])):
            sizes[standing, sudden] += state["weight"] * state["lost_mw"] * (6 if state["is_blackout"] else 1)
    parts = np.array(list(sizes.values())) / sum(sizes.values())
    chances, shares, excess = dict(view("hazard_exposure", STORM)["element_id", "outage_probability"].rows()), {}, {}
    for one in suspects - {element}:
        shares[one] = parts[[one in standing | sudden for standing, sudden in sizes]].sum()
        excess[one] = shares[one] - chances[one] - np.sqrt(chances[one] * (1 - chances[one]) * (parts @ parts))
    best = [one for one in sorted(excess, key=excess.get, reverse=True)[:5] if excess[one] > 0]
    return {one: shares[one] for one in sorted(best, key=shares.get, reverse=True)}


def test_partners_come_from_the_scenarios_drawn_states(page, view):
    names, count = dict(view("elements")["element_id", "element"].rows()), 0
    for element in view("element_risk", STORM).filter(pl.col("energy_share") > 0)["element_id"]:
        page.goto(f"{page.url.partition('#')[0]}#{urlencode({'scenario': STORM, 'element': element})}")
        partners = partners_of(view, element)
        assert texts(page, "#partners b") == [f"Branch {one}" if one > 0 else names[one] for one in partners]
        assert_reads(" ".join(texts(page, "#partners .amount")), *partners.values())
        assert "0 MW" not in texts(page, "#sets .amount")
        if (count := count + len(partners)) >= 5:
            break
    assert count


def test_a_search_puts_the_named_thing_first_and_marks_it(page, view):
    start, end = view("branches").filter(branch_id=12)["from_bus", "to_bus"].row(0)
    wanted = {
        "BAYTOWN 4": "substation BAYTOWN 4 (BAYTOWN 4 0)",
        "houston  74": "substation HOUSTON 74 (HOUSTON 74 0)",
        "bus 8": "HOUSTON 74 0 (bus 8)",
        "cote": "substation Côte",
        "bus 1": f"{HOSTILE[0]} (bus 1)",
        f"{end}-{start}": "Branch 12",
        "12": "Branch 12",
    }
    unmarked = drawing(page)
    for words, name in wanted.items():
        page.fill("#search", words)
        assert page.inner_text("#found b") == page.evaluate("map.pin.words") == name
        assert drawing(page) != unmarked
    page.fill("#search", "nowhere")
    assert page.inner_text("#side") == "Nothing has that name."


def test_a_storm_has_layers_and_lists_of_what_breaks_and_who_goes_without(page, view):
    pick(page, STORM)
    pictures = {drawing(page)}
    page.select_option("#layer", "chance")
    likely = view("hazard_exposure", STORM).sort("outage_probability", descending=True).head(10)
    assert_reads(" ".join(texts(page, "#leaders .amount")), *likely["outage_probability"])
    assert page.inner_text("#leaders b") == f"Branch {likely['branch_id'][0]}"
    assert page.inner_text("#bands").startswith("Chance of failing")
    pictures.add(drawing(page))
    page.select_option("#layer", "unserved")
    buses = view("bus_energy", STORM).head(10)
    assert_reads(" ".join(texts(page, "#leaders .amount")), *buses["energy_mwh"])
    assert len(pictures | {drawing(page)}) == 3
    x, y = page.evaluate("id => [map.px, map.py].map(axis => axis[buses.id.indexOf(id)])", buses["bus_id"][0])
    press_map(page, {"x": x, "y": y})
    assert page.inner_text("#side h3").endswith(f"(bus {buses['bus_id'][0]})")


def crossing(page):
    """Return the id of a thick line, and a point within its stroke that lies on a thinner line, far from any other."""
    script = "(map.draw(), [grid.id, map.ends, map.layers.filter(one => one.items).map(one => [one.width, one.items])])"
    ids, ends, layers = page.evaluate(script)
    widths = np.full(len(ids), 0.8)
    for width, items in layers:
        widths[items] = width
    start, along = np.array(ends)[:, :2], np.array(ends)[:, 2:] - np.array(ends)[:, :2]
    for thin in np.argsort(widths):
        for point in np.round(start[thin] + np.linspace(0, 1, 200)[:, None] * along[thin]):
            part = np.clip(((point - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-9), 0, 1)
            gaps = np.hypot(*(point - start - part[:, None] * along).T)
            nearest, second, third = np.argsort(gaps)[:3]
            is_beneath = nearest == thin and gaps[thin] + 0.5 < gaps[second] < widths[second] / 2 - 0.1
            if is_beneath and widths[second] > max(widths[thin], 3) and gaps[third] > 9 and ids[second] > 0:
                return ids[second], {"x": point[0], "y": point[1]}
    pytest.fail("No thin line passes under a thick one")


def test_a_click_takes_the_thick_line_and_a_double_click_keeps_it(page):
    pick(page, STORM)
    branch, point = crossing(page)
    press_map(page, point)
    assert page.inner_text("#side h3") == f"Branch {branch}"
    page.go_back()
    page.reload()
    page.locator("canvas").dblclick(position=point)
    assert page.inner_text("#side h3") == f"Branch {branch}"
    assert page.evaluate("map.whole.width / map.view.width") == pytest.approx(2)


def test_transformers_and_parallel_circuits_can_be_picked(page, view):
    twins = view("branches").filter(pl.len().over("from_bus", "to_bus") > 1).sort("from_bus", "to_bus")["branch_id"]
    press_map(page, spot(page, TRANSFORMER))
    assert page.inner_text("#side h3") == f"Branch {TRANSFORMER}"
    find(page, f"branch {twins[0]}")
    press_map(page, spot(page, twins[1]))
    assert page.inner_text("#side h3") == f"Branch {twins[1]}"
    assert f"Branch {twins[0]}" in texts(page, "#beside b")


@pytest.mark.parametrize("way", ["button", "browser", pytest.param("elsewhere", marks=pytest.mark.long)])
def test_going_back_keeps_the_query_the_set_and_the_zoom(page, way):
    def seen():
        return page.input_value("#search"), page.inner_text("#side"), pytest.approx(page.evaluate("map.view"), rel=1e-6)

    def go_back():
        if way == "elsewhere":
            page.goto("about:blank")
            page.go_back()
        page.click("#side .back") if way == "button" else page.go_back()
        page.wait_for_function("depth => (history.state.depth ?? 0) == depth", arg=len(trail) - 1)

    trail = []
    page.fill("#search", "gen")
    for button in ("#found button", "#sets button", "#members button"):
        page.click(".zoom-in")
        trail.append(seen())
        page.click(button)
    while trail:
        go_back()
        assert seen()[:2] == trail[-1][:2]
        assert page.evaluate("map.view") == trail.pop()[2]


def test_from_a_set_to_its_cascade(desktop, view):
    kept = [ids for ids, _ in desktop.evaluate("data.sets")[:MOST_CASCADES]]
    trips = view("cascade_events").filter(pl.col("step") > 0)
    sets = view("malignancies").join(trips, on="malignancy_id", how="semi").to_dicts()
    chosen = next(one for one in sets if one["element_ids"] in kept)
    before = drawing(desktop)
    desktop.goto(f"{desktop.url}#{urlencode({'set': ','.join(map(str, chosen['element_ids']))})}")
    events = trips.filter(malignancy_id=chosen["malignancy_id"])
    assert sorted(texts(desktop, "#trips b")) == sorted(f"Branch {one}" for one in events["branch_id"])
    assert_reads(" ".join(texts(desktop, "#trips .amount")), *events["time_s"].round(1))
    losses = view("internal.cascade_losses").filter(malignancy_id=chosen["malignancy_id"])
    assert_reads(" ".join(texts(desktop, "#losses .amount")), *losses["lost_mw"].sort(descending=True)[:5])
    assert drawing(desktop) != before
    assert desktop.is_visible("#cascade-legend")


def test_a_set_with_a_substation_past_the_limit_gives_the_reason_and_the_command(page, whole, view, cli, monkeypatch):
    stations = set(view("elements").filter(kind="substation")["element_id"])
    ids, lost_mw = next(one for one in page.evaluate("data.sets")[MOST_CASCADES:] if stations & set(one[0]))
    page.goto(f"{page.url}#{urlencode({'set': ','.join(map(str, ids))})}")
    assert f"only those of the riskiest {MOST_CASCADES} sets fit" in page.inner_text("#facts")
    monkeypatch.chdir(whole.parent)
    events = pl.read_csv(cli(*shlex.split(page.inner_text("#side code"))[1:], "--format", "csv").out.encode())
    assert_reads(lost_mw, events["lost_mw"][-1])


def test_an_address_that_names_nothing_opens_the_page(desktop):
    desktop.goto(f"{desktop.url}#scenario=gone&layer=__proto__&element=1e9&bus=x&set=constructor&view=1_2_0")
    assert (desktop.input_value("#scenario"), desktop.evaluate("map.view === map.whole")) == (CALIBRATED, True)
    assert desktop.is_visible("#leaders")


def test_on_a_phone_one_finger_scrolls_two_zoom_and_a_tap_is_answered_in_view(browser, report):
    def swipe(*fingers):
        for step in range(9):
            points = [{"x": x + dx * step / 8, "y": y + dy * step / 8} for x, y, dx, dy in fingers]
            screen.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": points}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    with opened(browser, report, PHONE) as page:
        screen = page.context.new_cdp_session(page)
        page.evaluate("scrollBy(0, map.canvas.getBoundingClientRect().bottom - innerHeight)")
        press_map(page, spot(page, 12))
        page.wait_for_function("() => map.root.getBoundingClientRect().top < 100")
        assert all(is_in_view(page, part) for part in ("canvas", "#side h3", "#facts"))
        y, scroll = page.locator("canvas").bounding_box()["y"] + 150, page.evaluate("scrollY")
        swipe((150, y, -50, 0), (220, y, 50, 0))
        view = page.evaluate("map.view")
        assert (view["width"] < 0.6 * page.evaluate("map.whole.width"), page.evaluate("scrollY")) == (True, scroll)
        swipe((180, y + 60, 0, -120))
        page.wait_for_function("before => scrollY > before + 60", arg=scroll)
        assert page.evaluate("map.view") == view


def test_by_keyboard_alone(desktop):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    page = desktop
    tab_to("#scenario")
    page.keyboard.press("End")
    assert page.input_value("#scenario") == PAPER
    tab_to("canvas")
    before = drawing(page)
    page.keyboard.press("+")
    assert drawing(page) != before
    tab_to("#search")
    page.keyboard.type("[BOLD red]")
    assert HOSTILE[2] in page.inner_text("#found li >> nth=0")
    page.keyboard.press("Enter")
    tab_to("#sets button")
    page.keyboard.press("Enter")
    assert page.inner_text("#side h3:focus")
    assert page.is_visible("#members")


@pytest.mark.long
def test_the_picker_back_reload_and_search_in_firefox(report, tmp_path):
    with firefox(tmp_path) as page:
        page.get(report.as_uri())
        page.choose("#scenario", STORM)
        page.wait_for("header:not([hidden]) h1", "One such storm")
        page.one("#search").send_keys("houston 74")
        page.wait_for("#found b", "substation HOUSTON 74")
        page.one("#found button").click()
        for again in (page.refresh, lambda: (page.get("about:blank"), page.back())):
            again()
            page.wait_for("#side h3", "substation HOUSTON 74")
            assert page.one("#scenario").get_property("value") == STORM
        page.back()
        page.wait_for("#found b", "substation HOUSTON 74")
        assert page.one("#search").get_property("value") == "houston 74"
        page.back()
        page.wait_for("header:not([hidden]) h1", "Expect to lose")
        assert page.one("#scenario").get_property("value") == CALIBRATED


# On paper, in notebooks and in files


@pytest.mark.parametrize("title", [CALIBRATED, *(pytest.param(one, marks=pytest.mark.long) for one in (YEAR, STORM))])
def test_in_print_no_lettering_is_under_7_pt_and_no_page_is_half_empty(desktop, title):
    pick(desktop, title)
    *sheets, last = pypdfium2.PdfDocument(desktop.pdf(format="A4"))
    sizes = [
        text.get_font_size() * np.hypot(*text.get_matrix().get()[:2])
        for sheet in (*sheets, last)
        for text in sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT])
    ]
    assert 7 <= min(sizes) < 9
    for number, sheet in enumerate(sheets, 1):
        has_ink = sheet.render(scale=0.5, grayscale=True).to_numpy().min(axis=1) < 240
        assert np.flatnonzero(has_ink)[-1] > 0.55 * len(has_ink), number
    assert title in sheets[0].get_textpage().get_text_range().replace("\r\n", " ")


def test_in_print_nothing_is_cut_off(desktop):
    desktop.emulate_media(media="print")
    desktop.set_viewport_size({"width": 703, "height": 1000})  # A4, less its margins
    hidden = "all => all.map(one => one.scrollWidth - one.clientWidth + one.scrollHeight - one.clientHeight)"
    assert max(desktop.locator(".scroll:visible, .side").evaluate_all(hidden)) <= 1
    assert desktop.evaluate("document.documentElement.scrollWidth") <= 703
    desktop.wait_for_function("() => (c => c.width == c.clientWidth && c.height == c.clientHeight)(map.canvas)")
    colours = "all => all.map(one => getComputedStyle(one).borderTopColor)"
    assert len(set(desktop.locator("#legend i:visible").evaluate_all(colours))) >= 6


def test_a_notebook_shows_the_page_and_each_figure(browser, tables, tmp_path):
    assert "<svg" in tables.figures["spending"]._repr_svg_()
    (tmp_path / "cell.html").write_text(
        f'<meta charset="utf-8"><link rel="icon" href="data:,">{tables._repr_html_()}', encoding="utf-8"
    )
    with opened(browser, tmp_path / "cell.html", DESKTOP) as page:
        frame = page.frame_locator("iframe")
        frame.locator("#scenario").select_option(label=STORM)
        frame.locator("nav a[href='#where']").click()
        assert frame.locator("[data-figure=hazard_footprint]").is_visible()
        frame.locator("#leaders button").first.click()
        frame.locator("#side .back").click()
        frame.locator("#leaders").wait_for()


def test_names_stay_text_in_the_terminal_and_the_exports(whole, cli, tmp_path):
    assert all(name in cli("sql", whole, "SELECT name FROM buses").out for name in HOSTILE)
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
    energy = figures_of(view, CALIBRATED)["energy_mwh_per_year"]
    assert_reads(summary["How large"], energy[0])
    assert book.get_sheet_by_index(1).to_python()[1][3:] == pytest.approx(energy)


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
    leader = view("element_risk", YEAR).drop_nulls("branch_id").row(0, named=True)
    assert layers["branches"][leader["branch_id"] - 1]["properties"]["share rho0=0, L=0 km, year"] == pytest.approx(
        leader["share"]
    )
    leader = view("element_risk", CALIBRATED).drop_nulls("branch_id").row(0, named=True)
    shown = layers["branches"][leader["branch_id"] - 1]["properties"]
    assert (shown["share calibrated"], shown["energy_share calibrated"]) == pytest.approx(
        (leader["share"], leader["energy_share"])
    )
    assert shown["share calibrated, no operators"] != pytest.approx(leader["share"])
    assert layers["hazards"][0]["properties"]["scenario"] == STORM
    assert layers["hazards"][0]["geometry"]["coordinates"][0] == pytest.approx([-94.7, 28])
