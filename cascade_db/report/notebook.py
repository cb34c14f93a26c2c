"""A report and its figures, as a notebook shows them."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Figure:
    title: str
    draw: Callable[[str], bytes] = field(repr=False)
    """Takes svg, pdf or png."""

    def _repr_svg_(self) -> str:
        return self.draw("svg").decode()


class Report(dict[str, pl.DataFrame]):
    """The summary's tables by name. In a notebook it displays as the full page, and each of its `figures` as itself."""

    def __init__(
        self, tables: Mapping[str, pl.DataFrame], page: Callable[[], str], figures: Callable[[], dict[str, Figure]]
    ) -> None:
        super().__init__(tables)
        self._page, self._figures = page, figures

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return self._figures()

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 85vh; min-height: 600px; border: 0; background: #fff"
        return f'<iframe title="Blackout risk" style="{style}" srcdoc="{html.escape(self._page())}"></iframe>'

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the tables alone."""
        return dict, (dict(self),)
