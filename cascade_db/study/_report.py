import os
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np

from cascade_db.cascade.plugins import BUILT_IN, build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.record import Cascade
from cascade_db.report.atlas import Neighbourhood, atlas, read_neighbourhoods
from cascade_db.report.facts import Facts, gather_facts
from cascade_db.report.files import replacing, write_text
from cascade_db.report.notebook import Figure, Report
from cascade_db.report.outlook import MOST_OUTLOOKS, Outlook, leading_scenario, outlooks
from cascade_db.report.summary import summary_tables
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.probabilities import scenario_id
from cascade_db.store.session import Session
from cascade_db.study._options import ScenarioOptions
from cascade_db.study._scenarios import is_scenario_asked, one_scenario
from cascade_db.study._study import Study
from cascade_db.wording import counted, listed, quoted, valid_text

if TYPE_CHECKING:
    from cascade_db.report.panels import Panel

FIGURE_FORMATS = ("svg", "pdf", "png")


@spelled_out
def report(
    database: Location,
    *,
    html: str | os.PathLike[str] | None = None,
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "svg",
    **options: Unpack[ScenarioOptions],
) -> Report:
    """Return the summary's tables by name. `html` names a file for the full report, and `figures` a folder.

    It opens on one scenario: by default the calibrated or most correlated one that `assess` has run, or else the
    strongest of the paper's. In a notebook the result displays as the page, and each of its `figures` as a picture.
    """
    if figure_format not in FIGURE_FORMATS:
        raise CascadeError(f"--figure-format is {quoted(figure_format)}. Choose from {listed(FIGURE_FORMATS)}.")
    reporter = Reporter(Study(database, **options))
    facts = reporter.facts(for_page=html is not None or figures is not None)
    if facts["assessment"].is_empty():
        reporter.study.require_stable()
    if (pending := reporter.study.database.pending).folders():
        notices.warning(f"Results that wait in {pending.folder} are not counted yet.")
    if html is not None:
        write_text(html, reporter.page())
        notices.info(f"Wrote the report to {html}.")
    if figures is not None:
        drawn = reporter.figures()
        for name, figure in drawn.items():
            with replacing(Path(figures, f"{name}.{figure_format}")) as scratch:
                scratch.write_bytes(figure.draw(figure_format))
        commands = dict.fromkeys(f"`{one.command}`" for one in reporter.panels if one.command and not one.has_data)
        more = f" For the others, run {listed(commands)}." if commands else ""
        notices.info(f"Wrote {counted(len(drawn), 'figure')} to {figures}.{more}")
    return Report(summary_tables(facts), reporter.page, reporter.figures)


class Reporter:
    """Reads what a page needs, and loads Matplotlib, only when something is drawn."""

    def __init__(self, study: Study) -> None:
        self.study, self._scenario_id = study, scenario_id(one_scenario(study))

    def facts(self, *, for_page: bool = False) -> Facts:
        if for_page:
            return self._contents[0][0].facts
        with self.study.database.reading() as session:
            return self._gather(session, for_page=False)

    def page(self) -> str:
        from cascade_db.report.page import report_page

        every, known = self._contents
        shown = every[:MOST_OUTLOOKS]
        simulate = self._cascades if self.study.can(Events) else None
        return report_page(shown, atlas(shown, known, simulate), every[MOST_OUTLOOKS:])

    def figures(self) -> dict[str, Figure]:
        from cascade_db.report.figures.style import rendered

        return {
            one.name: Figure(one.title, partial(rendered, one.drawing, size_inches=one.size_inches))
            for one in self.panels
            if one.has_data
        }

    @cached_property
    def panels(self) -> list["Panel"]:
        from cascade_db.report.page import panels

        return panels(self._contents[0][0])

    @cached_property
    def _contents(self) -> tuple[list[Outlook], dict[int, Neighbourhood]]:
        with self.study.database.reading() as session:
            every = outlooks(self._gather(session, for_page=True))
            return every, read_neighbourhoods(session, every[:MOST_OUTLOOKS])

    def _gather(self, session: Session, *, for_page: bool) -> Facts:
        study = self.study
        leading = None if is_scenario_asked(study) else leading_scenario(session, study.case_id)
        return gather_facts(
            session,
            study.case_id,
            leading or self._scenario_id,
            path=valid_text(study.database.path),
            is_built_in=study.record.simulator in BUILT_IN,
            for_page=for_page,
        )

    def _cascades(self, sets: Sequence[Sequence[int]]) -> Iterator[Cascade]:
        try:
            simulator = cast(Events, build_simulator(self.study.simulator, self.study.case))
        except CascadeError as error:
            notices.warning(f"The map shows no cascades. {error}")
            return
        for ids in sets:
            yield simulator.cascade(element_indices(np.array(ids), self.study.branch_count))
