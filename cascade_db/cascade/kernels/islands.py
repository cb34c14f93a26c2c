"""Finding and splitting off islands as branches open."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.cascade.kernels.state import ONE, TWO, Graph, Indices, Islands, UnitIndex, Units
from cascade_db.cascade.kernels.vectors import WIDTH, either, load, rarely, store
from cascade_db.compute.compile import routine

STEP = uint64(WIDTH)


@routine
def cut_off_buses(graph: Graph, start: np.uint32, end: np.uint32) -> tuple[int, int]:
    """Return the range of `graph.queue` that lists the side with fewer links, or an empty one if a path remains.

    Two breadth-first searches grow in step from the two buses, until they meet or one runs out. They queue links and
    not buses, so that no jump depends on how many links a bus has.
    """
    if start == end:
        return 0, 0
    visited, half = graph.visited, uint64(len(graph.visited))
    visited[half - ONE] += TWO
    mark, head, other_head = visited[half - ONE], uint64(0), uint64(len(graph.links))
    reached, tail = reach(graph, start, ONE, uint64(0), head)
    other_reached, other_tail = reach(graph, end, ONE, half, other_head)
    visited[start], visited[end] = mark, mark + ONE
    while head < tail and other_head < other_tail:
        reached, tail, have_met = follow(graph, head, mark, reached, tail)
        other_reached, other_tail, has_met_too = follow(graph, other_head, mark + ONE, other_reached, other_tail)
        if have_met | has_met_too:
            return 0, 0
        head += ONE
        other_head += ONE
    return (0, np.int64(reached)) if head == tail else (np.int64(half), np.int64(other_reached))  # type: ignore[return-value]


@routine
def follow(graph: Graph, head: uint64, mark: uint64, reached: uint64, tail: uint64) -> tuple[uint64, uint64, bool]:
    """Follow one waiting link. Also say whether it leads to the other search, whose mark differs in its last bit."""
    far, is_closed = graph.waiting[head].bus, graph.is_closed[graph.waiting[head].branch]
    last_mark = graph.visited[far]
    seen = either(is_closed, last_mark, mark)
    is_new = seen != mark
    graph.visited[far] = either(is_new, mark, last_mark)
    reached, tail = reach(graph, far, uint64(is_new), reached, tail)
    return reached, tail, seen == mark ^ ONE


@routine
def reach(graph: Graph, bus: np.uint32, is_new: uint64, reached: uint64, tail: uint64) -> tuple[uint64, uint64]:
    """Write a bus and its links past the ends of the two queues. Return the ends, which move on only if it is new."""
    first = uint64(graph.first_link[bus])
    count, copied = (graph.first_link[uint64(bus) + ONE] - first) * is_new, TWO * STEP
    graph.queue[reached] = bus
    store(graph.waiting, tail, load(graph.links, first))
    store(graph.waiting, tail + STEP, load(graph.links, first + STEP))
    while rarely(copied < count):
        store(graph.waiting, tail + copied, load(graph.links, first + copied))
        copied += STEP
    return reached + is_new, tail + count


@routine
def mark_changed(islands: Islands, tally: Any, label: np.uint32) -> None:
    if not islands.table[label].is_changed:
        islands.table[label].is_changed = True
        islands.changed[tally.changed] = label
        tally.changed += 1


@routine
def split_off(islands: Islands, units: Units, index: UnitIndex, tally: Any, buses: Indices) -> None:
    """Make a new island of these buses, by moving them and their units to the end of the old one."""
    old_label, new_label = islands.label[buses[0]], tally.islands
    tally.islands += 1
    old, new = islands.table[old_label], islands.table[new_label]
    new.stop_bus, new.stop_unit, new.load = old.stop_bus, old.stop_unit, 0.0
    new.is_changed = new.is_dark = False
    for bus in buses:
        old.stop_bus -= 1
        displaced, slot = islands.members[old.stop_bus], islands.slot[bus]
        islands.members[slot], islands.slot[displaced] = displaced, slot
        islands.members[old.stop_bus], islands.slot[bus] = bus, old.stop_bus
        islands.label[bus] = new_label
        new.load += islands.load[bus]
        for place in range(index.first[bus], index.first[bus + 1]):
            old.stop_unit -= 1
            swap_units(units, index.row, index.row[index.ranks[place]], old.stop_unit)
    new.first_bus, new.first_unit = old.stop_bus, old.stop_unit
    old.load -= new.load
    mark_changed(islands, tally, old_label)
    mark_changed(islands, tally, new_label)


@routine
def swap_units(units: Units, row_of_rank: Indices, one: np.uint32, other: np.uint32) -> None:
    for column in (units.output, units.low, units.high, units.ramp):
        column[one], column[other] = column[other], column[one]
    units.bus[one], units.bus[other] = units.bus[other], units.bus[one]
    units.rank[one], units.rank[other] = units.rank[other], units.rank[one]
    units.is_online[one], units.is_online[other] = units.is_online[other], units.is_online[one]
    row_of_rank[units.rank[one]], row_of_rank[units.rank[other]] = one, other
