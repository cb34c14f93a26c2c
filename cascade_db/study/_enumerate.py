import polars as pl

from cascade_db.compute.deadlines import deadline_after
from cascade_db.errors import CascadeError
from cascade_db.store.database import Location
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.n_1_1 import enumerate_n_1_1, enumerate_unshed
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import flag


@verb(settings.Enumerate)
def enumerate_sets(database: Location, asked: settings.Enumerate) -> pl.DataFrame:
    """Find every malignancy of up to `k` elements, 2 or 3, and return `set_sizes`. It resumes after a stop.

    With `n_1_1`, find the ordered pairs that black out despite a secure redispatch between them, and return `n_1_1`.
    With `no_shedding` too, return those and the pairs that would need shedding, as rows of `contingency_results`.
    """
    study, deadline = asked.open(database), deadline_after(asked.time)
    if asked.n_1_1:
        if asked.k != 2:
            raise CascadeError(f"{flag('n_1_1')} is for pairs, and {flag('k')} is {asked.k}. Leave out {flag('k')}.")
        return (enumerate_unshed if asked.no_shedding else enumerate_n_1_1)(study, deadline)
    if asked.no_shedding:
        raise CascadeError(f"{flag('no_shedding')} is for {flag('n_1_1')}. Pass both.")
    with study.searching() as workers:
        enumerate_up_to(study, workers, asked.k, deadline)
    return study.read("set_sizes")
