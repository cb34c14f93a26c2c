import polars as pl

from cascade_db.store.database import Location
from cascade_db.store.trials import update_bounds
from cascade_db.study import settings
from cascade_db.study._verb import verb


@verb(settings.Scan)
def scan(database: Location, asked: settings.Scan) -> pl.DataFrame:
    """Find all triples that hold the 20 most frequent pairs, or a pair that once led, and return those 20."""
    study = asked.open(database)
    with study.searching() as workers:
        update_bounds(study, workers, every_pair=True)
    names = dict(study.read("elements")["element_id", "element"].iter_rows())
    pair = [pl.col(one).replace_strict(names, return_dtype=pl.String) for one in ("branch_1", "branch_2")]
    return study.read("pair_coverage").with_columns(elements=pl.concat_list(pair))
