from pathlib import Path

from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.report.files import replacing, write_text
from cascade_db.report.notebook import Report
from cascade_db.report.reporter import Reporter
from cascade_db.report.summary import summary_tables
from cascade_db.store.database import Location
from cascade_db.store.scenarios import one_scenario, stored_or_strongest
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, listed, quoted

FIGURE_FORMATS = ("svg", "pdf", "png")


@verb(settings.Report)
def report(database: Location, asked: settings.Report) -> Report:
    """Return the summary's tables by name, and write the full report or its figures.

    In a notebook the result displays as the page, and each of its `figures` as a picture.
    """
    html, figures, figure_format, study = asked.html, asked.figures, asked.figure_format, asked.open(database)
    if figure_format not in FIGURE_FORMATS:
        raise CascadeError(f"--figure-format is {quoted(figure_format)}. Choose from {listed(FIGURE_FORMATS)}.")
    reporter = Reporter(study, stored_or_strongest(study, one_scenario(study, asked)))
    facts = reporter.facts(for_page=html is not None or figures is not None)
    if facts["assessment"].is_empty():
        study.require_stable()
    if (pending := study.database.pending).folders():
        notices.warning(f"Results that wait in {pending.folder} are not counted yet.")
    if html is not None:
        write_text(html, reporter.page)
        notices.info(f"Wrote the report to {html}.")
    if figures is not None:
        drawn = reporter.figures()
        for name, figure in drawn.items():
            with replacing(Path(figures, f"{name}.{figure_format}")) as scratch:
                scratch.write_bytes(figure.draw(figure_format))
        commands = dict.fromkeys(f"`{one.command}`" for one in reporter.panels if one.command and not one.has_data)
        more = f" For the others, run {listed(commands)}." if commands else ""
        notices.info(f"Wrote {counted(len(drawn), 'figure')} to {figures}.{more}")
    return Report(summary_tables(facts), lambda: reporter.page, reporter.figures)
