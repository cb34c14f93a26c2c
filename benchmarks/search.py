"""One core's speed."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.bench import LARGE_SCHEME, SCHEME, seconds, show, space_of
from cascade_db import study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.search.chemistry import Chemistry

ROUNDS = 5


def trial_seconds(chemistry, turn, count):
    return seconds(chemistry.run, 0, np.arange(count) + turn * count + 1) / count


def trials(bench):
    """Random Chemistry on one core, in turns with the reference."""
    plain, polish = bench.reference, Chemistry(space_of(bench.polish), SCHEME)
    grid, large, times = plain.read_grid(bench.polish_file), Chemistry(space_of(bench.large), LARGE_SCHEME), []
    polish.run(1, np.arange(1))
    for turn in range(ROUNDS):
        slow = [seconds(plain.trial, grid, np.random.default_rng(8 * turn + number)) for number in range(8)]
        times.append([np.mean(slow), trial_seconds(polish, turn, 2000), trial_seconds(large, turn, 200)])
    reference_s, polish_s, large_s = np.transpose(times)
    show("reference, Polish trial", reference_s * 1e3, "ms")
    show("Polish trial", polish_s * 1e3, "ms")
    show("10,000-bus trial", large_s * 1e3, "ms")
    show("trials per second, over the reference's", reference_s.mean() / polish_s.mean(), "×", "at least 700")
    show("10,000-bus trial, over a Polish one", large_s.mean() / polish_s.mean(), "×", "at most 15")
    pairs_s = seconds(study.enumerate_sets, bench.copy(bench.polish), workers=1)
    show("all Polish pairs", pairs_s, "s")
    show("all Polish pairs, in reference trials", pairs_s / reference_s.mean(), "trials", "under 20")


class Recorder:
    """Passes for a simulator, and keeps what it is asked, by the set's size."""

    def __init__(self, simulator):
        self.simulator, self.asked = simulator, defaultdict(list)

    def lost_mw(self, outages, stop_at_mw):
        self.asked[len(outages), stop_at_mw].append(outages.copy())
        return self.simulator.lost_mw(outages, stop_at_mw)


def stages(bench):
    """Where a Polish trial's time goes: the cascades of 2,000 trials, run again by size."""
    space, count = space_of(bench.polish), 2000
    recorder, times = Recorder(space.simulator), {}
    Chemistry(replace(space, simulator=recorder), SCHEME).run(0, np.arange(count) + 1)
    for (size, stop_at_mw), sets in sorted(recorder.asked.items(), reverse=True):
        what = f"{len(sets) / count:.1f} sets of {size}, {'run to the end' if np.isinf(stop_at_mw) else 'cut short'}"
        times[what] = seconds(space.simulator.lost_mw_of_sets, np.array(sets), stop_at_mw)
    for what, took_s in times.items():
        show(what, 100 * took_s / sum(times.values()), "%")


def steps(bench):
    """The cost of one step of a cascade: a trip, any rebalancing, and new flows."""
    for name in ("case118", "case2383wp", "case_ACTIVSg10k", "case_ACTIVSg25k"):
        recipe = Recipe(rating_scale=0.6, limits_from_flows=1.2, secure=True)
        simulator = DcSimulator(prepare(read_grid(name).grid, recipe).case)
        grid, random = simulator.case.grid, np.random.default_rng(0)
        sets = random.choice(np.flatnonzero(grid.branches.in_service), (200, max(len(grid.branches) // 40, 8)))
        count = sum(len(simulator.cascade(outages).time_s) for outages in sets)
        times = [seconds(simulator.lost_mw_of_sets, sets) / count * 1e6 for _ in range(3)]
        show(f"{len(grid.buses.bus_id):,} buses, {count / len(sets):,.0f} steps a cascade", times, "µs")
