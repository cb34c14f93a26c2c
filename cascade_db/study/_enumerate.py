import polars as pl

from cascade_db.compute.deadlines import deadline_after
from cascade_db.store.database import Location
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.n_1_1 import enumerate_n_1_1
from cascade_db.study import settings
from cascade_db.study._verb import verb


@verb(settings.Enumerate)
def enumerate_sets(database: Location, asked: settings.Enumerate) -> pl.DataFrame:
    """Find every malignancy of up to `k` elements, 2 or 3, and return `set_sizes`. It resumes after a stop.

    With `n_1_1`, find the ordered pairs that black out despite a secure redispatch between them, and return `n_1_1`.
    """
    study, deadline = asked.open(database), deadline_after(asked.time)
    if asked.n_1_1:
        return enumerate_n_1_1(study, asked.k, deadline)
    with study.searching() as workers:
        enumerate_up_to(study, workers, asked.k, deadline)
    return study.read("set_sizes")
