"""A safer dispatch: holding lower the flows on the branches that carry cascades."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.decisions.appraisal import NOTHING
from cascade_db.decisions.plans import Planner
from cascade_db.grid.actions import Action
from cascade_db.grid.options import Option

MARGINS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3)
"""How far below their worst flows the branches are held, step by step."""
CARRIED_SHARE, MOST_BRANCHES = 0.9, 20


def carriers(planner: Planner) -> list[int]:
    """Return the fewest branches that are the first to trip in cascades that bear most of the risk."""
    with planner.valuation([Option.of("uprate", 1, 2, 0)], [NOTHING], planner.goal) as valuation:
        sample = valuation.parts[0][1].sample(NOTHING)
    risk_mw = sample.terms @ (sample.strain == 1)
    order = np.argsort(-risk_mw, kind="stable")[: min(MOST_BRANCHES, np.count_nonzero(risk_mw))]
    return order[: np.searchsorted(np.cumsum(risk_mw[order]), CARRIED_SHARE * risk_mw.sum()) + 1].tolist()


def tightening(branches: list[int], worst_flow_mw: Floats, limit_mw: Floats, margin: float) -> list[Action]:
    """A limit that no flow comes near binds nothing, so each is set from its branch's worst flow under one outage."""
    held_mw = (1 - margin) * np.minimum(worst_flow_mw, limit_mw)
    return [*(Action("tighten_dispatch", index + 1, float(held_mw[index])) for index in branches), Action("scopf")]
