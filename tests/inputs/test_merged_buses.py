"""Merging ties must change no name's meaning: the oracle is the same grid with ties of very small reactance."""

from dataclasses import replace

import numpy as np
import pytest

from cascade_db import CascadeError
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.names import Finder, branch_labels, unit_labels
from cascade_db.inputs.contingencies.lists import parse_contingency
from cascade_db.inputs.contingencies.staging import require_unstaged, staged
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from support.grids import case_text, make_case, random_grid, with_branches


def lost_mw(case, words):
    case, outage = staged(case, parse_contingency(words, case.grid, Finder(case.grid)))
    return DcSimulator(case).cascade(outage.branches, units=outage.units, buses=outage.buses).lost_mw


def with_ties(seed, folder):
    grid = random_grid(seed, buses=9, extra=4)
    is_tie = np.isin(np.arange(len(grid.branches)), [1, 2, 3])
    near = with_branches(grid, reactance_pu=np.where(is_tie, 1e-7, grid.branches.reactance_pu))
    near = prepare(near, Recipe(limits_from_flows=1.02)).case
    near = replace(near, limit_mw=np.where(is_tie, np.inf, near.limit_mw + 0.5))
    exact = with_branches(near.grid, reactance_pu=np.where(is_tie, 0, grid.branches.reactance_pu))
    (folder / "ties.m").write_text(case_text(make_case(exact)))
    return near, replace(near, grid=read_grid(folder / "ties.m", merge_ties=True).grid)


@pytest.mark.parametrize("seed", range(4))
def test_every_name_means_what_it_does_without_merging(seed, tmp_path):
    near, merged = with_ties(seed, tmp_path)
    assert merged.grid.buses.in_service.sum() == 6
    assert (branch_labels(merged.grid), unit_labels(merged.grid)) == (branch_labels(near.grid), unit_labels(near.grid))
    outages = [
        *([label] for label in branch_labels(near.grid)),
        *(["gen", label] for label in unit_labels(near.grid)),
        *(["bus", str(bus)] for bus in near.grid.buses.bus_id),
    ]
    expected = [lost_mw(near, words) for words in outages]
    assert [lost_mw(merged, words) for words in outages] == pytest.approx(expected, abs=1e-3)
    assert np.count_nonzero(expected) >= 9


def test_one_merged_bus_is_refused_where_the_case_cannot_be_edited(tmp_path):
    grid = with_ties(0, tmp_path)[1].grid
    bus = str(grid.buses.bus_id[grid.buses.merged_into >= 0][0])
    require_unstaged(grid, parse_contingency(["substation", bus], grid, Finder(grid)))
    with pytest.raises(CascadeError, match="parts merged buses"):
        require_unstaged(grid, parse_contingency(["bus", bus], grid, Finder(grid)))
