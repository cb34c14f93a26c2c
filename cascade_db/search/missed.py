"""A short search, with another simulator, for its malignancies."""

from dataclasses import replace
from functools import partial

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.compute.workers import Workers
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.notices import notices
from cascade_db.search.chemistry import run_chemistry
from cascade_db.search.known import Known
from cascade_db.search.scheme import choose_scheme
from cascade_db.search.space import SearchSpace


def search_briefly(workers: Workers, case: Case, trials: int, seed: int) -> tuple[Known, int]:
    """Simulate every single outage, and then run trials on the elements that remain. Also return how many ran."""
    live = np.flatnonzero(case.can_fail)
    single_mw = np.concatenate(list(workers.tasks("Checking N-1", partial(simulate_rows, live[:, None]), len(live))))
    is_blackout = single_mw >= case.threshold_mw
    known, pool = Known(live[is_blackout, None], single_mw[is_blackout]), live[~is_blackout]
    try:
        [scheme] = workers.each("Running a pilot", _pilot, [pool])
    except CascadeError as error:
        notices.warning(f"The search runs no trial. {str(error).split('. ')[0]}.")  # the rest is advice for `sample`
        return known, 0
    return known.joined(*workers.tasks("Searching", partial(_trials, pool, scheme, seed), trials)), trials


def simulate_rows(sets: Ints, space: SearchSpace, rows: Ints) -> Floats:
    return lost_mw_of_sets(space.simulator, sets[rows])


def _pilot(space: SearchSpace, pool: Ints) -> tuple[int, ...]:
    return choose_scheme(replace(space, pool=pool, schemes={}))


def _trials(pool: Ints, scheme: tuple[int, ...], seed: int, space: SearchSpace, numbers: Ints) -> Known:
    trials = run_chemistry(scheme, seed, replace(space, pool=pool), numbers)
    is_found = ~np.isnan(trials.lost_mw)
    return Known(trials.sets[is_found], trials.lost_mw[is_found])
