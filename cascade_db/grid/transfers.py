"""DC lines at other transfers than their source gave them."""

from dataclasses import replace

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.grid.model import DcLines


def efficiency(lines: DcLines) -> Floats:
    """Return the share of the power sent that arrives, in either direction. An idle line counts as lossless."""
    ends_mw = np.abs([lines.from_mw, lines.to_mw])
    return np.divide(ends_mw.min(0), ends_mw.max(0), out=np.ones(len(lines)), where=lines.from_mw * lines.to_mw > 0)


def carrying(lines: DcLines, from_mw: Floats) -> DcLines:
    """Return the lines with these transfers at their from ends, each at the efficiency that it has now."""
    to_mw = np.where(from_mw >= 0, from_mw * efficiency(lines), from_mw / efficiency(lines))
    return replace(lines, from_mw=from_mw, to_mw=np.where(from_mw == lines.from_mw, lines.to_mw, to_mw))
