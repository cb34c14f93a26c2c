"""The response of any variant at any of its points."""

from dataclasses import dataclass, field, replace

import numpy as np

from cascade_db.cascade.dc.moving import Mover
from cascade_db.cascade.plugins import DEFAULT, SimulatorSpec, has_ability, simulator_name
from cascade_db.cascade.protocol import Batches, NoIntactSolution
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.points import Dispatcher
from cascade_db.grid.point import bus_load_mw
from cascade_db.response.operators import Operated
from cascade_db.response.relays import Relays, Response
from cascade_db.response.variant import Variant

FEW_POINTS = 32
RESPONSES_KEPT = 1 << 16
"""Each worker keeps the latest responses, until their buses add up to this many. Each counts as at least 500."""


@dataclass
class Responses:
    """Builds the response of any variant at any point. Each worker has a copy, and threads share what is dear."""

    simulator: SimulatorSpec = None
    dispatchers: dict[str, Dispatcher] = field(default_factory=dict)
    nearest: dict[str, NearestBranches] = field(default_factory=dict)
    _kept: dict[tuple[str, int], Response] = field(default_factory=dict)
    _movers: dict[str, tuple[Dispatcher, Mover]] = field(default_factory=dict)

    def __call__(self) -> "Responses":
        return replace(self, _kept={}, _movers={})

    @property
    def has_threads(self) -> bool:
        return has_ability(self.simulator, Batches)

    def at(self, variant: Variant, point: int) -> Response:
        """Where points are many, a response is good only until the variant's next one is asked for."""
        key = variant.cascades_key, point
        if key not in self._kept and key[0] in self._movers:
            self._kept = {other: one for other, one in self._kept.items() if other[0] != key[0]}
        self._kept[key] = self._kept.pop(key) if key in self._kept else self._built(variant, point)
        if len(self._kept) > _most_kept(variant):
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _built(self, variant: Variant, point: int) -> Response:
        dispatcher, mover = self._movers.get(variant.cascades_key) or self._started(variant)
        dispatched = dispatcher.at(point)
        if dispatched.case is None:
            return Response(dispatched.unserved_mw, "No unit reaches any of its load.")
        case = variant.as_drawn(dispatched.case) if variant.spares else dispatched.case
        nearest = NearestBranches(dispatcher.network.limit_mw[variant.own_rows])
        nearest = self.nearest.setdefault(variant.points_key, nearest)
        if variant.operators:
            return Operated(case, dispatched.unserved_mw, variant.operators, self.simulator, nearest, mover)
        try:
            return Relays(case, dispatched.unserved_mw, self.simulator, nearest, mover)
        except NoIntactSolution as error:
            return Response(dispatched.unserved_mw + np.maximum(bus_load_mw(case.grid), 0), str(error))

    def _started(self, variant: Variant) -> tuple[Dispatcher, Mover | None]:
        dispatcher = self.dispatchers.get(variant.points_key) or Dispatcher(variant.points, variant.actions)
        if dispatcher.is_dear:
            dispatcher = self.dispatchers.setdefault(variant.points_key, dispatcher)
        if len(variant.points) <= FEW_POINTS or not (variant.operators or simulator_name(self.simulator) == DEFAULT):
            return dispatcher, None
        if len(self._movers) >= _most_kept(variant):
            del self._movers[next(iter(self._movers))]
        return self._movers.setdefault(variant.cascades_key, (dispatcher, Mover(dispatcher.largest)))


def _most_kept(variant: Variant) -> int:
    return max(RESPONSES_KEPT // max(len(variant.points.case.grid.buses), 500), 2)
