"""Every example in the manual runs, page by page, in an empty folder."""

import os
import re
import shutil
from pathlib import Path

import nbclient
import nbformat
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cascade_db import study
from support.dictionary import dictionary
from support.docs import as_printed, blocks, commands

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DEMO = "cascadedb-demo/demo.duckdb"


def run_page(name, cli):
    """Return how many examples ran."""
    count, variables, printed, page = 0, {"__name__": "__main__"}, "", ROOT / name
    for block in blocks(page.read_text(encoding="utf-8")):
        if block.file_name:
            Path(block.file_name).write_text(block.text, encoding="utf-8")
        elif block.skipped:
            continue
        elif block.language == "output":
            current = as_printed(block.text, printed)
            if os.environ.get("REPRINT"):
                page.write_text(page.read_text(encoding="utf-8").replace(block.text, current), encoding="utf-8")
            else:
                assert block.text == current, f"{name}:{block.line} shows other figures. See support/docs.py"
        elif block.language == "sh":
            printed = ""
            for program, *arguments in commands(block.text):
                if program == "cp":
                    shutil.copy(*arguments)
                elif program == "cascadedb":
                    out, err = cli(*arguments)
                    assert out.strip(), f"{name}:{block.line}: {arguments} printed nothing"
                    count, printed = count + 1, printed + err + out
        elif block.language == "sql":
            assert len(study.sql(DEMO, block.text)), f"{name}:{block.line} has no rows"
            count += 1
        elif block.language == "python":
            exec(compile(block.text, f"{name}:{block.line}", "exec"), variables)
            count += 1
    return count


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_and_the_queries_on_its_demo(cli):
    assert run_page("README.md", cli) >= 4
    assert Path(DEMO).with_name("report.html").is_file()
    tables = study.report(DEMO)
    answered = tables["summary"].filter(pl.col("value") != "")["topic"]
    assert {"How often", "How large", "How costly", "Where", "What to do"} <= set(answered)
    assessed = tables["assessment"].filter(quantity="risk_mw", scenario="typical")["value"].item()
    assert tables["recommendations"]["assessed_before_mw"][0] == pytest.approx(assessed)
    assert run_page("docs/sql.md", cli) >= 12
    queries = [one.text for one in blocks((ROOT / "docs/sql.md").read_text(encoding="utf-8")) if one.language == "sql"]
    alone = [study.sql(DEMO, query) for query in queries[1:]]
    study.whatif(DEMO, scale_outage_rate={169: 10}, all_orders=False)
    for query, rows in zip(queries[1:], alone, strict=True):
        assert_frame_equal(study.sql(DEMO, query), rows, check_row_order=False)


@pytest.mark.parametrize(
    "page",
    [
        "studies",
        "elements",
        "contingencies",
        "decisions",
        "paper",
        "threats",
        "running",
        "profiles",
        "calibration",
        "hazards",
        "ac",
        "report",
    ],
)
def test_a_page(page, cli):
    assert run_page(f"docs/{page}.md", cli) >= 3


def test_the_tutorial_draws_nothing_when_run_again_or_revalued(cli):
    def state():
        query = "SELECT (SELECT count(*) FROM internal.drawn_blocks), min(step_benefit_per_year) FROM recommendations"
        return study.sql("study.duckdb", query).row(0)

    assert run_page("docs/tutorial.md", cli) >= 3
    file, (blocks_drawn, benefit) = Path("study.toml"), state()
    text = file.read_text().partition("[report]")[0]
    for value in (10000, 30000):
        file.write_text(text.replace("load = 10000", f"load = {value}"))
        assert "Up to date: ingest, assess and recommend" in cli("run", file).err
        assert state() == (blocks_drawn, pytest.approx(benefit * value / 10000))


def test_the_python_page_runs_in_a_notebook(cli):
    """Its plug-in is defined in a cell, where worker processes cannot import it."""
    examples = list(blocks((ROOT / "docs/python.md").read_text(encoding="utf-8")))
    cells = [nbformat.v4.new_code_cell(block.text) for block in examples if block.language == "python"]
    nbclient.execute(nbformat.v4.new_notebook(cells=cells), timeout=300)
    assert study.sql("own.duckdb", "SELECT exact FROM set_sizes WHERE k = 2").item() > 0
    [(_, *arguments)] = commands(examples[-1].text)
    assert "verdict" in cli(*arguments).out


def test_shown_output_is_held_to_its_words_order_and_digits():
    printed = "Read 3 rows from a.csv.\nname    mw\n──────────\nwest  1,200\neast     80\n"
    shown = "Read 3 rows ...\nname mw\n───\n...\neast 80\n"
    assert as_printed(shown, printed) == shown
    assert as_printed("Read 4 rows ...\nwest 1,201\n", printed) == "Read 3 rows ...\nwest  1,200\n"
    for wrong in ("north 80", "east 80\nwest 1,200", "Read 3 rows"):
        with pytest.raises(AssertionError, match="not among"):
            as_printed(wrong, printed)


def test_the_data_dictionary_is_current(small):
    page = (ROOT / "docs/sql.md").read_text(encoding="utf-8")
    assert page.endswith(dictionary(small)), "Print it anew with: python tests/support/dictionary.py DB"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
