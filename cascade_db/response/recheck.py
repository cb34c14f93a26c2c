"""What one drawn state loses with operators, on whichever simulator the responses have."""

from typing import NamedTuple

import numpy as np

from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant


class Loss(NamedTuple):
    lost_mw: float
    blackout_probability: float


def state_loss(variant: Variant, responses: Responses, state: Outages) -> Loss:
    """A shortfall's dispatch holds in DC. What the simulator loses at that dispatch is added, and may be a blackout."""
    response = responses.at(variant, 0)
    outcomes = response.outcomes(state)
    if not state.is_shortfall[0] or not isinstance(response, Operated):
        return Loss(float(outcomes.mean(lambda lost_mw: lost_mw)[0]), float(outcomes.mean(outcomes.is_blackout)[0]))
    standing, load_mw = response.in_service(state.standing), response.case.grid.load_mw
    secured, [row] = response.room.secure(standing)
    losses = response.losses_at(secured, row, standing[0])
    served_mw = losses.case.grid.load_mw - losses.lost_mw(standing)[0] if losses else 0.0
    more_mw = np.maximum(load_mw - served_mw - outcomes.cascade_mw[0], 0)
    return Loss(float(outcomes.cascade_mw[0] + more_mw), float(more_mw >= response.threshold_mw))
