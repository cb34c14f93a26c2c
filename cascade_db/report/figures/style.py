"""One look for every figure, and the files that they become."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

Drawing = Callable[[Axes], None]

INK, MUTED, FAINT = "#1c2530", "#566170", "#c3cad3"
BLUE, ORANGE, GREEN, PURPLE = "#1f5fa6", "#d1550f", "#1d7f5c", "#7b4fa3"
ORDER_COLORS = {1: INK, 2: BLUE, 3: ORANGE, 4: GREEN, 5: PURPLE}

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceef1",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "pdf.fonttype": 42,
    "svg.hashsalt": "cascadedb",
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def rendered(drawing: Drawing, file_format: str, size_inches: tuple[float, float], *, for_page: bool = False) -> bytes:
    """Return a figure's file. The same data give the same bytes, whatever the user's Matplotlib style.

    A page's figures leave their lettering to the browser, which makes them far smaller.
    """
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS | ({"svg.fonttype": "none"} if for_page else {}))
        figure = Figure(size_inches, layout="constrained")
        drawing(figure.add_subplot())
        file = io.BytesIO()
        figure.savefig(file, format=file_format, dpi=130 if for_page else 300, metadata=_UNDATED[file_format])
    return file.getvalue()


def plain_numbers(*axes: Axis) -> None:
    """Label ticks as 20,000 or 0.001, with no offset or power of ten, on a log scale too."""
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())


def shades(count: int) -> list[Any]:
    """Return colours from light to dark, for lines that have an order."""
    ramp = mpl.colormaps["inferno_r"]
    return [ramp(0.25 + 0.6 * (step + 1) / count) for step in range(count)]


def blank(axes: Axes) -> None:
    """Make the axes a bare sheet, for a map or a diagram."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
