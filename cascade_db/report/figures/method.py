"""Diagrams of the method: distance, its effect on correlation, and the copula."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from cascade_db.arrays import Floats
from cascade_db.outages.distance import branch_distance_km, outage_correlation
from cascade_db.report.figures.style import BLUE, INK, MUTED, ORANGE, blank, shades


def copula(axes: Axes) -> None:
    """Draw two branches' joint stress. The correlation and the limit are exaggerated, to be visible."""
    rho, limit, edge = 0.6, -1.2, 3.3
    line = np.linspace(-edge, edge, 61)
    x, y = np.meshgrid(line, line)
    density = np.exp(-(x**2 - 2 * rho * x * y + y**2) / (2 * (1 - rho**2)))
    axes.contourf(x, y, density, levels=[0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1], cmap="Blues")
    side = edge + limit
    axes.add_patch(Rectangle((-edge, -edge), side, side, fill=False, hatch="///", color=ORANGE, lw=1.5))
    axes.axvline(limit, color=ORANGE, lw=1, ls=":")
    axes.axhline(limit, color=ORANGE, lw=1, ls=":")
    for words, at in (("Both out", (-2.25, -2.9)), ("Only i out", (-2.25, 2)), ("Only j out", (1.5, -2.9))):
        axes.annotate(words, at, ha="center", bbox={"facecolor": "white", "edgecolor": "none", "pad": 2})

    bell = np.exp(-(line**2) / 2)
    top, right = axes.inset_axes((0, 1.01, 1, 0.14)), axes.inset_axes((1.01, 0, 0.1, 1))
    top.plot(line, bell, color=BLUE, lw=1.2)
    top.fill_between(line, bell, where=list(line <= limit), color=ORANGE)
    right.plot(bell, line, color=BLUE, lw=1.2)
    right.fill_betweenx(line, bell, where=list(line <= limit), color=ORANGE)
    for margin in (top, right):
        margin.margins(0, 0)
        margin.set_axis_off()
    axes.set(xlabel="Margin against failure of branch i", ylabel="Margin of branch j", xticks=[], yticks=[])


def correlation_decay(axes: Axes, rho0: float, lengths_km: Sequence[float]) -> None:
    distance_km = np.linspace(0, 3 * max(lengths_km), 100)
    for length_km, color in zip(lengths_km, shades(len(lengths_km)), strict=True):
        rho = outage_correlation(distance_km, rho0=rho0, length_km=length_km)
        axes.plot(distance_km, rho, color=color, label=f"L = {length_km:g} km")
        axes.plot(length_km, rho0 / np.e, "o", color=color)
    axes.set(xlabel="Distance between branches (km)", ylabel="Correlation ρ", xlim=0, ylim=0)
    axes.legend()


def distance_definition(axes: Axes) -> None:
    first, second = np.array([0, 0, 5, 0.6]), np.array([1.6, 2.9, 6.6, 2.0])
    for branch, other, name, color in ((first, second, "U", BLUE), (second, first, "V", ORANGE)):
        _draw_branch(axes, branch, color)
        start, along = other[:2], other[2:] - other[:2]
        for end in branch.reshape(2, 2):
            nearest = start + np.clip((end - start) @ along / (along @ along), 0, 1) * along
            axes.plot(*np.transpose([end, nearest]), color=color, lw=1, ls="--")
            axes.annotate(f" {np.linalg.norm(end - nearest):.1f}", (end + nearest) / 2, color=color)
        x, y = branch.reshape(2, 2).mean(axis=0)
        axes.text(x, y + (0.2 if name == "V" else -0.4), name, color=color, weight="bold", size=13)
    axes.text(3.3, -0.9, f"Mean of the four: {branch_distance_km(first, second):.1f}", ha="center")
    axes.update_datalim([(3, -1), (3, 3.2)])
    blank(axes)


def distance_examples(axes: Axes) -> None:
    examples = {
        "End to end": ([0, 0.5, 1.5, 0.5], [1.5, 0.5, 3, 0.5]),
        "Sharing a bus, fanned": ([0.7, 0.5, 2.2, 0.75], [0.7, 0.5, 2.2, 0.25]),
        "Crossing": ([0.75, 0.5, 2.25, 0.5], [1.5, -0.25, 1.5, 1.25]),
        "In one corridor": ([0.75, 0.6, 2.25, 0.6], [0.75, 0.4, 2.25, 0.4]),
    }
    for position, (name, pair) in enumerate(examples.items()):
        x, y = 3.8 * (position % 2), -2.3 * (position // 2)
        first, second = np.array(pair) + np.array([x, y, x, y])
        _draw_branch(axes, first, BLUE)
        _draw_branch(axes, second, ORANGE)
        axes.text(x + 1.5, y - 0.7, f"{name}: {branch_distance_km(first, second):.2f}", ha="center")
    axes.update_datalim([(-0.3, -3.2), (7.2, 1)])
    blank(axes)


def _draw_branch(axes: Axes, ends: Floats, color: str) -> None:
    axes.plot(ends[::2], ends[1::2], "-o", color=color, lw=3, mfc=INK, mec=MUTED, ms=5)
