from dataclasses import replace

import numpy as np
import pytest

from cascade_db.grid.substations import substations, transformers
from support.grids import make_grid, texts

CHAIN = make_grid([0] * 5, [(bus, bus + 1, 0.1, 0) for bus in range(4)], [(0, 0, 0, 1)])


def chain(stated):
    buses = replace(CHAIN.buses, base_kv=np.array([400, 380, 220, 220, 220.0]), substation=texts(stated))
    return replace(CHAIN, buses=buses, branches=replace(CHAIN.branches, tap=np.array([1, 1, 1, 1.02])))


def test_transformers_have_a_tap_or_join_two_levels():
    assert transformers(chain([""] * 5)).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("stated", "names", "of_bus"),
    [
        (["", "", "", "", ""], ("1", "2", "4"), [0, 1, 1, 2, 2]),
        (["Bay", "", "Bay", "East", "West"], ("Bay", "East", "West"), [0, 0, 0, 1, 2]),
        (["4", "", "", "", ""], ("4", "2", "at bus 4"), [0, 1, 1, 2, 2]),
    ],
)
def test_stated_substations_come_before_those_that_transformers_make(stated, names, of_bus):
    found = substations(grid := chain(stated))
    assert (found.names, found.of_bus.tolist()) == (names, of_bus)
    assert (found.find(names[0].upper(), grid), found.find("5", grid)) == (0, 2)
