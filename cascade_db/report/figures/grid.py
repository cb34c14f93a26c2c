"""The grid, drawn still."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cascade_db.report.figures.style import BLUE, FAINT, MUTED, blank
from cascade_db.report.markup import CHANCE_BANDS, RISK_BANDS, Band, band_indices


def risk_map(axes: Axes, branches: pl.DataFrame, title: str = "Share", bands: Sequence[Band] = RISK_BANDS) -> None:
    """Draw branches from x1, y1 to x2, y2, coloured by `share` where that is above 0."""
    segments = branches.select("x1", "y1", "x2", "y2").to_numpy().reshape(-1, 2, 2)
    share = branches["share"].fill_null(0).to_numpy()
    axes.add_collection(LineCollection(list(segments), colors=FAINT, linewidths=0.4))
    band_index = band_indices(bands, share)
    for index, (_, label, color, width) in enumerate(bands):
        if len(chosen := segments[(band_index == index) & (share > 0)]):
            lines = LineCollection(list(chosen), colors=color, linewidths=0.6 * width, capstyle="round")
            axes.add_collection(lines).set_label(label)
            spots = chosen[(chosen[:, 0] == chosen[:, 1]).all(axis=1), 0]  # such as transformers
            axes.scatter(
                spots[:, 0],
                spots[:, 1],
                s=(1 + width) ** 2,
                facecolors="white",
                edgecolors=color,
                linewidths=0.3 * width,
                zorder=3,
            )
    axes.autoscale_view()
    blank(axes)
    _scale_bar(axes)
    if share.any():
        axes.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)


def footprint(axes: Axes, branches: pl.DataFrame, outlines: pl.DataFrame) -> None:
    """Draw branches whose `share` is their chance of failing, under the rows of `hazard_outlines`."""
    risk_map(axes, branches, "Chance of failing", CHANCE_BANDS)
    lines = [np.column_stack(line) for line in outlines["x_km", "y_km"].iter_rows()]
    axes.add_collection(LineCollection(lines, colors=BLUE, linewidths=1.5, zorder=4), autolim=False)
    for collection in axes.collections:
        collection.set_rasterized(len(branches) > 500)


def _scale_bar(axes: Axes) -> None:
    box = axes.dataLim
    size_km = max(box.width, box.height) or 1.0
    decade = 10 ** np.floor(np.log10(size_km / 5))
    length_km = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= size_km / 5)
    y = box.y0 - 0.04 * size_km
    axes.plot([box.x0, box.x0 + length_km], [y, y], color=MUTED, lw=1.5)
    axes.text(box.x0 + length_km, y, f"  {length_km:,g} km", color=MUTED, va="center")
