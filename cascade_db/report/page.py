"""The full report: one HTML file, and its figures as files of their own."""

import base64
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.figures.style import rendered
from cascade_db.report.files import replacing
from cascade_db.report.findings import assumptions, best_risk, findings, headline, lede, scenario_words
from cascade_db.report.markup import RISK_BANDS, map_data, render
from cascade_db.report.panels import Panel, indexed_branches, map_panel, sections
from cascade_db.report.summary import distinct_totals, summary_tables
from cascade_db.report.words import figure, percent, whole

_HEADINGS = {
    "k": "Order",
    "n1": "Found once",
    "n2": "Found twice",
    "found": "Found by trials",
    "rcp": "RCP",
    "fit": "Curve fit",
    "known_risk_mw": "Known sets (MW)",
    "risk_low_mw": "Low (MW)",
    "risk_high_mw": "High (MW)",
    "multiple": "Times independent",
    "n3_share_low": "N-3 share",
    "largest_k": "Orders up to",
    "first_risk_mw": "As first trip (MW)",
    "label": "From-to-circuit",
}
_SHARES = ("share", "n3_share_low")


def report_page(facts: Facts) -> str:
    tables = summary_tables(facts) | {
        "carriers": facts.top("propagating_branches").select("branch_id", "label", "sets", "risk_mw", "first_risk_mw"),
        "buses": facts.top("bus_risk").select("bus_id", "name", "sets", "risk_mw"),
        "rechecks": facts["disagreements"]
        .group_by("simulator", "verdict")
        .agg(sets=pl.len())
        .sort("simulator", "verdict"),
    }
    return render(
        "report.html",
        case=facts.case,
        headline=headline(facts),
        lede=lede(facts),
        findings=findings(facts),
        warnings=facts["case_changes"].filter("warning", pl.col("topic") != "coordinates")["detail"].to_list(),
        assumptions=assumptions(facts),
        scenario=scenario_words(facts.total),
        explained=percent(facts.row("explained_risk").get("explained_share")),
        tables={name: _cells(rows) for name, rows in tables.items()},
        sections={name: [(panel, _image(panel)) for panel in panels] for name, panels in sections(facts).items()},
        bands=RISK_BANDS,
        version=version("cascadedb"),
        data=_map(facts),
    )


def write_figures(facts: Facts, folder: Path, file_format: str) -> tuple[int, list[str]]:
    """Write every figure that has data. Return how many, and the commands that would fill the others."""
    panels = [map_panel(facts), *(panel for panels in sections(facts).values() for panel in panels)]
    for panel in panels:
        if panel.has_data:
            with replacing(folder / f"{panel.name}.{file_format}") as scratch:
                scratch.write_bytes(rendered(panel.drawing, file_format, panel.size_inches))
    missing = dict.fromkeys(panel.command for panel in panels if not panel.has_data)
    return sum(panel.has_data for panel in panels), list(missing)


def _image(panel: Panel) -> str | None:
    if not panel.has_data:
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(panel.drawing, "svg", panel.size_inches)).decode()


def _cells(rows: pl.DataFrame) -> dict[str, Any]:
    columns = [name for name in rows.columns if rows[name].is_not_null().any()]
    return {
        "columns": [(name, _heading(name), rows[name].dtype.is_numeric()) for name in columns],
        "rows": [{name: _written(name, row[name]) for name in columns} for row in rows.iter_rows(named=True)],
    }


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or name.removesuffix("_id").replace("_", " ").capitalize().replace(" mw", " (MW)")


def _written(name: str, value: Any) -> str:
    if value is None:
        return "–"
    if name == "change":
        return f"{value:+.1%}"
    if isinstance(value, float):
        return percent(value) if name in _SHARES else figure(value)
    if isinstance(value, int) and not name.endswith(("_id", "_1", "_2")):
        return whole(value)
    return " + ".join(map(str, value)) if isinstance(value, list) else str(value)


def _map(facts: Facts) -> dict[str, Any]:
    scenarios = []
    for total in distinct_totals(facts).iter_rows(named=True):
        key = total["scenario_id"]
        branches = facts["branch_risk"].filter(pl.col("share") > 0, scenario_id=key)
        words, _, basis = best_risk(facts, total)
        scenarios.append(
            {
                "name": scenario_words(total),
                "chosen": key == facts.scenario_id,
                "total": f"Risk: {words}" + (f" ({basis})" if basis else ""),
                "known_mw": total["known_risk_mw"],
                "ids": branches["branch_id"].to_list(),
                "shares": [float(f"{share:.4g}") for share in branches["share"]],
                "branches": facts.top("branch_risk", key).select("branch_id", "share").head(8).rows(),
                "sets": facts.top("set_risk", key).select("branch_ids", "lost_mw", "risk_mw").head(6).rows(),
            }
        )
    return {
        "grid": map_data(*indexed_branches(facts)),
        "scenarios": scenarios,
        "bands": [band._asdict() for band in RISK_BANDS],
    }
