"""The full report: one HTML file, and its figures as files of their own."""

import base64
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from cascade_db.report.answers import answers, headline, lede
from cascade_db.report.assumptions import assumptions, warnings
from cascade_db.report.figures.style import rendered
from cascade_db.report.markup import render
from cascade_db.report.outlook import Outlook
from cascade_db.report.outlook_parts import outlook_sections
from cascade_db.report.panels import Panel, Part, map_panel
from cascade_db.report.paper_parts import paper_sections
from cascade_db.report.record import record_tables

SECTIONS = {
    "figures": "The figures",
    "where": "Where the risk lies",
    "decisions": "What to do",
    "sure": "How sure",
}


def report_page(outlooks: Sequence[Outlook], atlas: dict[str, Any], left_out: Sequence[Outlook]) -> str:
    facts = outlooks[0].facts
    paper = paper_sections(facts)
    return render(
        "report.html",
        case=facts.case,
        outlooks=[_outlook(one) for one in outlooks],
        left_out=[one.title for one in left_out],
        sections=SECTIONS,
        paper={title: kept for title, parts in paper.items() if (kept := _with_data(parts))},
        missing=_missing([part for parts in paper.values() for part in parts]),
        search=facts.command("enumerate"),
        assumptions=assumptions(facts),
        record=_with_data(record_tables(facts)),
        version=version("cascadedb"),
        data=atlas,
    )


def panels(outlook: Outlook) -> list[Panel]:
    """Return the pictures of one outlook and those of the paper, with or without data."""
    sections = [*outlook_sections(outlook).values(), *paper_sections(outlook.facts).values()]
    return [map_panel(outlook), *(part for parts in sections for part in parts if isinstance(part, Panel))]


def _outlook(outlook: Outlook) -> dict[str, Any]:
    return {
        "title": outlook.title,
        "headline": headline(outlook),
        "lede": lede(outlook),
        "answers": answers(outlook),
        "warnings": warnings(outlook),
        "sections": {name: _with_data(parts) for name, parts in outlook_sections(outlook).items()},
    }


def _with_data(parts: Sequence[Part]) -> list[tuple[Part, str | None]]:
    """Pair each picture with its image, and each table with None."""
    return [(part, _image(part) if isinstance(part, Panel) else None) for part in parts if part.has_data]


def _missing(parts: Sequence[Part]) -> dict[str, str]:
    """Return each command that would fill an empty part, with the first title that it fills."""
    lines: dict[str, str] = {}
    for part in parts:
        if part.command and not part.has_data:
            lines.setdefault(part.command, part.title)
    return lines


def _image(panel: Panel) -> str:
    drawing = rendered(panel.drawing, "svg", panel.size_inches, for_page=True)
    return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()
