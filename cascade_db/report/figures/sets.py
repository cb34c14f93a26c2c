"""What the sets that cause blackouts look like."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from cascade_db.arrays import Floats
from cascade_db.report.figures.style import BLUE, INK, MUTED, ORDER_COLORS, plain_numbers
from cascade_db.report.words import figure


def blackout_sizes(axes: Axes, percentiles: pl.DataFrame) -> None:
    _violins(axes, percentiles.with_columns(benign=False), value="lost_mw", count="sets")
    axes.set_ylabel("Load lost (MW)")


def distances(axes: Axes, percentiles: pl.DataFrame) -> None:
    _violins(axes, percentiles, value="distance_km", count="pairs")
    axes.set_ylabel("Distance between branches (km)")


def branch_frequencies(axes: Axes, branches: pl.DataFrame) -> None:
    axes.plot(branches["n2_sets"], branches["n3_sets"], "o", color=BLUE, ms=4, alpha=0.45, mew=0)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlabel="N-2 sets that hold the branch", ylabel="N-3 sets that hold it")
    axes.set(xlim=(-0.3, 2 * axes.dataLim.x1), ylim=(-0.3, 2 * axes.dataLim.y1))
    plain_numbers(axes.xaxis, axes.yaxis)


def _violins(axes: Axes, percentiles: pl.DataFrame, *, value: str, count: str) -> None:
    """Draw each group's percentiles as a violin of one width, with its median."""
    groups = percentiles.sort("benign", "k", "percentile").partition_by("benign", "k")
    labels = []
    for position, group in enumerate(groups):
        benign, k, values = group["benign"][0], group["k"][0], group[value].to_numpy()
        levels, density = _density(values)
        color = MUTED if benign else ORDER_COLORS.get(k, MUTED)
        width = 0.4 * density
        axes.fill_betweenx(levels, position - width, position + width, color=color, alpha=0.4, lw=0)
        median = float(np.median(values))
        axes.plot(position, median, "+", color=INK, ms=11, mew=1.6)
        axes.annotate(figure(median), (position, median), (8, -3), textcoords="offset points")
        labels.append(f"{'Benign' if benign else f'N-{k}'}\n{group[count][0]:,}")
    axes.set_xticks(range(len(groups)), labels)
    axes.set(xlim=(-0.55, len(groups) - 0.45), ylim=0, xlabel=f"Kind and number of {count}")
    axes.xaxis.grid(False)
    plain_numbers(axes.yaxis)


def _density(percentiles: Floats) -> tuple[Floats, Floats]:
    """Smooth the percentiles into a density with a peak of 1, cut off at the least and greatest."""
    levels = np.linspace(percentiles[0], percentiles[-1], 120)
    bandwidth = (levels[-1] - levels[0]) / 40 or 1.0
    density = np.exp(-(((levels[:, None] - percentiles[1:-1]) / bandwidth) ** 2) / 2).sum(axis=1)
    return levels, density / density.max()
