"""The assessed figures: sizes, hours, assumptions and plans."""

import textwrap

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from cascade_db.report.figures.style import BLUE, FAINT, GREEN, INK, MUTED, ORANGE, PURPLE, plain_numbers

MOST_POINTS = 730
"""Of a curve. A longer profile shows the peak of each run of hours."""


def return_periods(axes: Axes, periods: pl.DataFrame) -> None:
    """Leave out the far tail, which would flatten the rest."""
    periods = periods.filter(pl.col("years") <= 1e4 * pl.col("years").min())
    least, most = periods["years"][0], periods["years"][-1]
    top = 3 * most
    axes.plot(periods["lost_mw"], periods["years"], color=BLUE, marker="o" if len(periods) == 1 else "")
    high = periods["high"].fill_null(top).clip(upper_bound=top)
    axes.fill_between(periods["lost_mw"], periods["low"], high, color=BLUE, alpha=0.2, lw=0)
    axes.set(xlabel="Load lost (MW)", ylabel="Years between blackouts this large")
    if most > 10 * least:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 300 * least else (1,)))
    else:
        axes.set_ylim(0)
    axes.locator_params(axis="x", nbins=6)
    plain_numbers(axes.xaxis, axes.yaxis)


def losses(axes: Axes, losses: pl.DataFrame, threshold_mw: float) -> None:
    axes.plot(losses["lost_mw"], losses["probability"], color=BLUE)
    axes.fill_between(losses["lost_mw"], losses["low"], losses["high"], color=BLUE, alpha=0.2, lw=0)
    axes.axvline(threshold_mw, color=MUTED, lw=1.2, ls=":")
    axes.set(xlabel="Load lost (MW)", ylabel="Chance of losing this or more", xscale="log", ylim=0)
    plain_numbers(axes.xaxis)


def recovery(axes: Axes, hours: pl.DataFrame) -> None:
    unit, length = ("Days", 24) if hours["hour"][-1] > 96 else ("Hours", 1)
    hours = hours.gather_every(1 + len(hours) // MOST_POINTS)
    time = hours["hour"] / length
    axes.plot(time, hours["shortfall_mw"], color=BLUE)
    axes.fill_between(time, hours["shortfall_low"], hours["shortfall_high"], color=BLUE, alpha=0.2, lw=0)
    top = min(hours["shortfall_high"].to_numpy().max(), 2 * hours["shortfall_mw"].to_numpy().max())
    axes.set(xlabel=f"{unit} from its start", ylabel="MW", xlim=0, ylim=(0, 1.05 * top))
    axes.locator_params(nbins=4)
    plain_numbers(axes.xaxis, axes.yaxis)


def bars(axes: Axes, rows: pl.DataFrame, unit: str) -> None:
    """Draw each row's `value` and interval, between its `label` and its `words`."""
    places = np.arange(len(rows))
    top = 1.05 * min(rows.select(pl.max_horizontal("value", "high").max()).item(), 2 * rows["value"].to_numpy().max())
    axes.barh(places, rows["value"], 0.62, color=ORANGE, alpha=0.8)
    axes.hlines(places, rows["low"].to_numpy(), rows["high"].to_numpy(), color=INK, lw=1.2)
    axes.set_yticks(places, rows["label"])
    axes.set(xlabel=unit, xlim=(0, top), ylim=(len(rows) - 0.5, -0.5), xticks=[])
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)
    for place, words in enumerate(rows["words"]):
        axes.text(1.02, place, words, va="center", weight="bold", transform=axes.get_yaxis_transform())


def year(axes: Axes, hours: pl.DataFrame, drawn: pl.DataFrame, label: str) -> None:
    run = -(-len(hours) // MOST_POINTS)
    peaks = hours.group_by(pl.col("hour") // run * run).agg(pl.max("load_mw")).sort("hour")
    load = axes.twinx()
    load.plot(peaks["hour"], peaks["load_mw"], color=FAINT, lw=1.2, marker="s" if len(hours) <= 24 else "")
    load.set(ylabel="Load (MW), in grey", ylim=0, zorder=axes.zorder - 1)
    load.grid(False)
    axes.vlines(drawn["hour"], 0, drawn["value"], color=ORANGE, lw=1)
    axes.plot(drawn["hour"], drawn["value"], "o", color=ORANGE, ms=3, rasterized=len(drawn) > 1000)
    ticks = np.unique(np.linspace(0, len(hours) - 1, 4).round().astype(int))
    axes.set_xticks(ticks, [time[:16].replace(" ", "\n") for time in hours["time"].gather(ticks)])
    axes.set(ylabel=label, ylim=0, facecolor="none")
    plain_numbers(axes.yaxis, load.yaxis)


def sensitivities(axes: Axes, ratios: pl.DataFrame) -> None:
    """A ratio of 0, or an interval with no end, runs to the edge."""
    values = ratios["ratio", "low", "high"].to_numpy()
    known = np.r_[values[np.isfinite(values) & (values > 0)], 0.5, 2]
    edges = max(known.min(), 1e-3) / 1.3, min(known.max(), 1e4) * 1.3
    ratio, low, high = np.clip(np.nan_to_num(values, nan=np.inf), *edges).T
    rows = np.arange(len(ratios))
    axes.barh(
        rows,
        ratio - 1,
        0.6,
        1,
        color=np.select([~ratios["is_sure"], ratio > 1], [FAINT, ORANGE], BLUE).tolist(),
        alpha=0.75,
    )
    axes.hlines(rows, low, high, color=INK, lw=1.2)
    axes.axvline(1, color=MUTED, lw=1)
    axes.set_yticks(rows, [f"{name.capitalize()} {change}" for name, change in ratios["assumption", "change"].rows()])
    axes.set(xscale="log", xlim=edges, ylim=(len(rows) - 0.4, -0.6), xlabel=f"Times the {ratios['figure'][0]}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if edges[1] < 40 * edges[0] else (1,)))
    axes.yaxis.grid(False)
    plain_numbers(axes.xaxis)


def fit(axes: Axes, classes: pl.DataFrame) -> None:
    rows = np.arange(len(classes))
    axes.vlines(rows, classes["observed_low"], classes["observed_high"], color=FAINT, lw=16)
    axes.plot(rows, classes["observed"], "_", color=INK, ms=16, mew=2, label="The log")
    for name, label, color, marker in (
        ("expected", "The fit", ORANGE, "o"),
        ("expected_by_paper", "The paper's strongest", PURPLE, "^"),
        ("expected_if_independent", "Independent", GREEN, "v"),
    ):
        axes.plot(rows, classes[name], marker, color=color, label=label)
    least = min((value for value in classes["expected_if_independent"] if value), default=1)
    axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.3)
    axes.set_xticks(rows, [textwrap.fill(words, 10) for words in classes["words"]])
    axes.set(
        ylabel="Failures in the same hour", xlim=(-0.5, len(rows) - 0.5), ylim=(0, 3 * max(axes.dataLim.y1, least))
    )
    axes.xaxis.grid(False)
    plain_numbers(axes.yaxis)
    axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1, handletextpad=0.3)


def spending(axes: Axes, steps: pl.DataFrame, label: str, is_dispatch: bool) -> None:
    """Draw a figure `after` each step, from the first `before`. `low` and `high` are of the change from that."""
    before = steps["before"][0]
    name, title = ("step", "Upgrades") if steps["spent"].has_nulls() else ("spent", "Spent")
    if is_dispatch:
        name, title = "dispatch_cost", "Cost of the dispatch an hour"
    ends = [(before * (1 + steps[end])).fill_null(steps["after"]) for end in ("low", "high")]
    columns = np.array([steps[name], steps["after"], *ends], float)
    x, after, low, high = columns if is_dispatch else np.column_stack([[0, before, before, before], columns])
    axes.plot(x, after, "o-", color=BLUE, drawstyle="default" if is_dispatch else "steps-post")
    axes.fill_between(x, low, high, color=BLUE, alpha=0.2, lw=0, step=None if is_dispatch else "post")
    axes.vlines(x, low, high, color=BLUE, lw=1)
    axes.set(xlabel=title, ylabel=label, ylim=(0, 1.08 * high.max() or 1))
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=name == "step"))
    plain_numbers(axes.xaxis, axes.yaxis)
