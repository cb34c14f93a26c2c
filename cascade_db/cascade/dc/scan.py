"""Finding the branches that have passed their safe angles, and so turn hot. See also `pockets.py`."""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.arrays import Floats
from cascade_db.cascade.dc.factor import narrow_angle
from cascade_db.cascade.kernels.relays import flow_of, make_hot
from cascade_db.cascade.kernels.state import ONE, TWO, Engine
from cascade_db.cascade.kernels.vectors import (
    BYTES,
    bytes_with,
    lanes_above,
    load,
    lowest_bit,
    rarely,
    repeat,
    subtract,
)
from cascade_db.compute.compile import routine

STEPS_AWAKE = 8
BROKEN = 1e-12
"""A pocket with this share of its susceptance left has only what rounding leaves."""


@routine
def first_scanned(engine: Engine) -> uint64:
    """Return the first row of `Relays.watched` that is in no pocket."""
    return uint64(engine.pockets.first_watch[len(engine.pockets.first_watch) - 1])


@routine
def scan(engine: Engine) -> None:
    """Fill in the engine's `over` from its own angles."""
    watched, angle, over = engine.relays.watched, engine.angle, engine.over
    for place in range(first_scanned(engine), uint64(len(watched) - 1)):
        over[place] = abs(angle[watched[place].start] - angle[watched[place].end]) > watched[place].safe_angle


@routine
def scan_together(engine: Engine, angle: Floats, over: NDArray[np.uint8]) -> None:
    """Fill in `over` from the angles by bus and lane."""
    watched = engine.relays.watched
    for place in range(first_scanned(engine), uint64(len(watched) - 1)):
        across = subtract(load(angle, watched[place].start), load(angle, watched[place].end))
        over[place] = lanes_above(across, repeat(watched[place].safe_angle))


@routine
def take_hot(engine: Engine, over: NDArray[np.uint8], lane: uint64, angle: Floats) -> None:
    """Follow up what the scan found in this lane, whose angles these are. Then update the hot branches' flows."""
    relays, pockets, tally = engine.relays, engine.pockets, engine.tally
    if tally.step % STEPS_AWAKE == STEPS_AWAKE - 1:
        rest_pockets(engine)
    for word in range(first_scanned(engine) // uint64(BYTES), uint64(len(over) // BYTES)):
        first = uint64(word) * uint64(BYTES)
        new = bytes_with(over, first, ONE << lane) & bytes_with(relays.is_watched, first, ONE)
        while new:
            place = first + lowest_bit(new)
            if place < uint64(len(relays.watched_branch)):
                turn_hot(engine, place)
            else:
                wake(engine, place, is_joined(engine, place))
            new &= new - ONE
    for number in range(0 if tally.is_nudged else tally.awake_buses):  # a refined solve has every angle
        bus = uint64(pockets.awake_buses[uint64(number)])
        angle[bus] = narrow_angle(engine.factor, engine.factor.forward, angle, bus)
    for number in range(tally.awake_watches):
        place = uint64(pockets.awake_watches[uint64(number)])
        watch = relays.watched[place]
        if rarely(abs(angle[watch.start] - angle[watch.end]) * relays.is_watched[place] > watch.safe_angle):
            turn_hot(engine, place)
    for number in range(uint64(tally.hot)):
        relays.hot.flow[number] = flow_of(engine.branches[relays.hot.branch[number]], angle)


@routine
def turn_hot(engine: Engine, place: uint64) -> None:
    relays, index = engine.relays, engine.relays.watched_branch[place]
    relays.is_watched[place] = False
    make_hot(relays.hot, engine.tally, index, engine.branches[index].limit)


@routine
def is_joined(engine: Engine, place: uint64) -> bool:
    """Say whether any power can still pass through a pocket. If not, it has only its own, which is safe."""
    top = uint64(engine.pockets.buses[engine.pockets.first_bus[place - uint64(len(engine.relays.watched_branch))]])
    now, base, entry = engine.factor, engine.base, TWO * top
    through = now.weight[entry] * now.weight[entry + ONE] * base.inverse_pivot[top]
    return bool(through > BROKEN * base.weight[entry] * base.weight[entry + ONE] * now.inverse_pivot[top])


@routine
def put_to_sleep(engine: Engine) -> None:
    tally = engine.tally
    for number in range(tally.awake_pockets):
        engine.relays.is_watched[engine.pockets.awake[number]] = True
    tally.awake_pockets = tally.awake_buses = tally.awake_watches = 0


@routine
def rest_pockets(engine: Engine) -> None:
    """Leave awake only the pockets with hot branches, whose flows are needed."""
    put_to_sleep(engine)
    for number in range(engine.tally.hot):
        watch = engine.branches[engine.relays.hot.branch[number]].watch
        if watch < first_scanned(engine) and engine.relays.is_watched[engine.pockets.of_watch[watch]]:
            wake(engine, uint64(engine.pockets.of_watch[watch]), np.bool_(True))


@routine
def wake(engine: Engine, place: uint64, is_solved: bool | np.bool_) -> None:
    pockets, tally = engine.pockets, engine.tally
    pocket = place - uint64(len(engine.relays.watched_branch))
    engine.relays.is_watched[place] = False
    pockets.awake[tally.awake_pockets] = place
    tally.awake_pockets += 1
    if not is_solved:
        return
    for slot in range(pockets.first_bus[pocket], pockets.first_bus[pocket + ONE]):
        pockets.awake_buses[tally.awake_buses] = pockets.buses[slot]
        tally.awake_buses += 1
    for watch in range(pockets.first_watch[pocket], pockets.first_watch[pocket + ONE]):
        pockets.awake_watches[tally.awake_watches] = watch
        tally.awake_watches += 1
