"""How risk moves with correlation, load and blackout size."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, PercentFormatter

from cascade_db.report.figures.style import BLUE, MUTED, ORANGE, ORDER_COLORS, plain_numbers, shades

_LABELS = {"rho0": "ρ0 = {:g}", "length_km": "L = {:g} km"}
_RHO0_AXIS, _LENGTH_AXIS = "Correlation at distance zero, ρ0", "Correlation length, L (km)"


def strength_and_length(axes: Axes, totals: pl.DataFrame) -> None:
    """Draw total risk against ρ0 at the greatest L, and against L at the greatest ρ0."""
    top = axes.twiny()
    top.grid(False)
    for plot, varied, fixed, color, label in (
        (axes, "rho0", "length_km", BLUE, _RHO0_AXIS),
        (top, "length_km", "rho0", ORANGE, _LENGTH_AXIS),
    ):
        rows = _at_greatest(totals, fixed).sort(varied)
        _line_with_band(plot, rows[varied], rows["risk_low_mw"], rows["risk_high_mw"], color)
        plot.set_xlabel(f"{label}, with {_LABELS[fixed].format(rows[fixed][0])}", color=color)
        plot.set_xticks(rows[varied] if len(rows) <= 7 else np.linspace(0, rows[varied][-1], 5))
        plot.tick_params(axis="x", labelcolor=color)
    axes.set(ylabel="Sum over sets of up to three (MW)", ylim=0)


def n3_share(axes: Axes, totals: pl.DataFrame) -> None:
    lines = totals.sort("length_km", "rho0").partition_by("length_km")
    for rows, color in zip(lines, shades(len(lines)), strict=True):
        label = _LABELS["length_km"].format(rows["length_km"][0])
        _line_with_band(axes, rows["rho0"], rows["n3_share_low"], rows["n3_share_high"], color, label)
    axes.set(xlabel=_RHO0_AXIS, ylabel="Share of risk from N-3 sets", ylim=0)
    axes.locator_params(axis="x", nbins=4)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(reverse=True)


def against_load(axes: Axes, sweep: pl.DataFrame, varied: str) -> None:
    """Draw N-2 risk for each value of rho0 or of length_km, with the other at its greatest."""
    fixed = "length_km" if varied == "rho0" else "rho0"
    lines = _at_greatest(sweep, fixed).sort(varied, "load_percent").partition_by(varied)
    for rows, color in zip(lines, shades(len(lines)), strict=True):
        label = _LABELS[varied].format(rows[varied][0])
        axes.plot(rows["load_percent"], rows["risk_mw"], ".-", color=color, lw=1.5, label=label)
    shedding = lines[0].filter(pl.col("shed_mw") > 0)["load_percent"]
    if len(shedding):
        axes.plot(shedding, [0] * len(shedding), "^", color=MUTED, clip_on=False, label="Dispatch sheds load")
    axes.set(xlabel="Load level (%)", ylabel="N-2 risk (MW)", ylim=0)
    axes.legend(title=_LABELS[fixed].format(lines[0][fixed][0]), reverse=True)


def by_size(axes: Axes, bands: pl.DataFrame) -> None:
    """Stack each order's known risk in one scenario's rows of `risk_by_size`."""
    stacked = bands.sort("k").with_columns(top=pl.col("risk_mw").cum_sum().over("from_mw"))
    for rows in stacked.partition_by("k"):
        k, width = rows["k"][0], 0.92 * (rows["to_mw"] - rows["from_mw"])
        middle, bottom = (rows["from_mw"] + rows["to_mw"]) / 2, rows["top"] - rows["risk_mw"]
        axes.bar(middle, rows["risk_mw"], width, bottom, color=ORDER_COLORS[k], label=f"N-{k}")
    axes.set(xlabel="Load lost (MW)", ylabel="Risk of the known sets (MW)", xlim=0)
    axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
    axes.locator_params(axis="x", nbins=6)
    plain_numbers(axes.xaxis)
    axes.legend()


def exceedance(axes: Axes, curves: pl.DataFrame) -> None:
    lines = curves.sort("lost_mw").partition_by("scenario")
    lines.sort(key=lambda rows: rows["probability"][0])
    for rows, color in zip(lines, shades(len(lines)), strict=True):
        axes.plot(rows["lost_mw"], rows["probability"], color=color, label=rows["words"][0])
        low = np.maximum(rows["low"].to_numpy(), rows["probability"].to_numpy() / 10)
        axes.fill_between(rows["lost_mw"], low, rows["high"].cast(float), color=color, alpha=0.2, lw=0)
    axes.set(xlabel="Load lost (MW)", ylabel="Probability of losing at least this", yscale="log")
    axes.locator_params(axis="x", nbins=6)
    plain_numbers(axes.xaxis)
    axes.yaxis.set_major_formatter("{x:g}")  # the default labels are math text, which is switched off
    axes.yaxis.set_minor_formatter(LogFormatter())
    axes.legend(axes.lines[::-1], [rows["words"][0] for rows in reversed(lines)])


def _at_greatest(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    return rows.filter(pl.col(column) == pl.col(column).max())


def _line_with_band(
    axes: Axes, x: pl.Series, low: pl.Series, high: pl.Series, color: str, label: str | None = None
) -> None:
    axes.plot(x, low, "o-", color=color, ms=4, label=label)
    axes.fill_between(x, low, high.fill_null(low), color=color, alpha=0.25, lw=0)
