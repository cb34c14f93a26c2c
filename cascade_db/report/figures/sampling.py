"""How complete the sample is."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cascade_db.report.figures.style import BLUE, GREEN, INK, MUTED, ORANGE, ORDER_COLORS, PURPLE, plain_numbers
from cascade_db.search.accumulation import Curve


def accumulation(axes: Axes, points: pl.DataFrame, curve: Curve | None, exact: int | None) -> None:
    """Draw one order's rows of the view `accumulation`."""
    k = points["k"][0]
    axes.plot([0, *points["finds"]], [0, *points["found"]], color=ORDER_COLORS[k], label="Found", zorder=3)
    if curve:
        finds = np.linspace(0, 1.25 * points["finds"][-1], 300)
        axes.plot(finds, curve.sets(finds), color=MUTED, lw=1.2, ls="--", label="Fitted curve")
        axes.axhline(curve.asymptote, color=MUTED, lw=1.2, ls=":", label=f"Its limit: {curve.asymptote:,.0f}")
    _mark_exact(axes, exact)
    axes.set(xlabel=f"Trials that ended in an N-{k} set", ylabel=f"Distinct N-{k} sets", xlim=0)
    _finish_counts(axes)


def bounds(axes: Axes, history: pl.DataFrame, exact: int | None) -> None:
    trials = history["trials"]
    axes.plot(trials, history["rcp"], color=PURPLE, label="RCP, upper bound")
    axes.plot(trials, history["chao"], color=BLUE, label="Chao, lower bound")
    axes.plot(trials, history["found"], color=ORANGE, label="Found")
    leader = pl.struct("branch_1", "branch_2")
    changes = history.filter(leader.rle_id().diff() > 0, pl.col("rcp").is_not_null())
    if len(changes):
        axes.plot(changes["trials"], changes["rcp"], "o", color=PURPLE, ms=4, label="New leading pair")
    _mark_exact(axes, exact)
    axes.set(xlabel="Trials", ylabel="N-3 sets", xlim=0)
    _finish_counts(axes)


def pair_frequencies(axes: Axes, histogram: pl.DataFrame) -> None:
    axes.loglog(histogram["triples"], histogram["pairs"], "o", color=ORANGE, ms=4, alpha=0.7, mew=0)
    axes.set(xlabel="N-3 sets found that hold the pair", ylabel="Pairs", xlim=0.8, ylim=0.7)
    plain_numbers(axes.xaxis, axes.yaxis)


def pair_coverage(axes: Axes, pairs: pl.DataFrame) -> None:
    leader = pairs.row(0, named=True)
    axes.plot(pairs["triples"][1:], pairs["share_found"][1:], "o", color=ORANGE, alpha=0.8, mew=0)
    label = f"Most frequent: branches {leader['branch_1']} and {leader['branch_2']}"
    axes.plot(leader["triples"], leader["share_found"], "*", color=INK, ms=13, label=label)
    axes.set(xlabel="N-3 sets found that hold the pair", ylabel="Share found of all that hold it")
    axes.set(xlim=(0, 1.08 * leader["triples"]), ylim=(0, 1.05))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()


def _mark_exact(axes: Axes, exact: int | None) -> None:
    if exact is not None:
        axes.axhline(exact, color=GREEN, lw=1.2, label=f"Exact count: {exact:,}")


def _finish_counts(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    plain_numbers(axes.xaxis, axes.yaxis)
    axes.legend()
