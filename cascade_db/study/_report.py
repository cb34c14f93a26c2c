import os
from pathlib import Path
from typing import Unpack

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.report.facts import gather_facts
from cascade_db.report.files import write_text
from cascade_db.report.summary import summary_tables
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.probabilities import scenario_id
from cascade_db.study._options import ScenarioOptions
from cascade_db.study._scenarios import one_scenario
from cascade_db.study._study import Study
from cascade_db.wording import counted, listed, quoted

FIGURE_FORMATS = ("svg", "pdf", "png")


@spelled_out
def report(
    database: Location,
    *,
    html: str | os.PathLike[str] | None = None,
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "svg",
    **options: Unpack[ScenarioOptions],
) -> dict[str, pl.DataFrame]:
    """Return the summary's tables by name. `html` names a file for the full report, and `figures` a folder.

    Findings and rankings are for one scenario: by default the strongest of the paper's.
    """
    if figure_format not in FIGURE_FORMATS:
        raise CascadeError(f"--figure-format is {quoted(figure_format)}. Choose from {listed(FIGURE_FORMATS)}.")
    study = Study(database, **options)
    study.require_stable()
    chosen, draws = one_scenario(study), html is not None or figures is not None
    with study.database.reading() as session:
        facts = gather_facts(session, study.case_id, scenario_id(chosen), for_page=draws)
    if study.database.pending.folders():
        notices.warning(f"Results that wait in {study.database.pending.folder} are not counted yet.")
    if draws:
        from cascade_db.report.page import report_page, write_figures  # loads Matplotlib

        if html is not None:
            write_text(html, report_page(facts))
            notices.info(f"Wrote the report to {html}.")
        if figures is not None:
            count, commands = write_figures(facts, Path(figures), figure_format)
            more = f" For the others, run {listed(f'`{command}`' for command in commands)}." if commands else ""
            notices.info(f"Wrote {counted(count, 'figure')} to {figures}.{more}")
    return summary_tables(facts)
