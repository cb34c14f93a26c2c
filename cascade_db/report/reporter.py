"""Gathering what a report shows, for its tables, its page and its figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from cascade_db.cascade.plugins import build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.outages.scenario import Scenario
from cascade_db.record import Cascade
from cascade_db.report.atlas import Neighbourhood, atlas, read_neighbourhoods
from cascade_db.report.facts import Facts, gather_facts
from cascade_db.report.notebook import Figure
from cascade_db.report.outlook import MOST_OUTLOOKS, Outlook, outlooks
from cascade_db.store.study import Study

if TYPE_CHECKING:
    from cascade_db.report.panels import Panel


class Reporter:
    """Reads what a page needs, and loads Matplotlib, only when something is drawn."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        self.study, self._scenario_id = study, scenario.scenario_id

    def facts(self, *, for_page: bool = False) -> Facts:
        if for_page:
            return replace(self._contents[0][0].facts, is_portable=False)
        with self.study.database.reading() as session:
            return gather_facts(session, self.study, self._scenario_id, for_page=False)

    @cached_property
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
    def _contents(self) -> tuple[list[Outlook], list[Neighbourhood]]:
        with self.study.database.reading() as session:
            facts = gather_facts(session, self.study, self._scenario_id, for_page=True)
            every = outlooks(replace(facts, is_portable=True))
            return every, read_neighbourhoods(session, every[:MOST_OUTLOOKS])

    def _cascades(self, sets: Sequence[Sequence[int]]) -> Iterator[Cascade]:
        try:
            simulator = cast(Events, build_simulator(self.study.simulator, self.study.case))
        except CascadeError as error:
            notices.warning(f"The map shows no cascades. {error}")
            return
        for ids in sets:
            yield simulator.cascade(element_indices(np.array(ids), self.study.branch_count))
