import polars as pl

from cascade_db.compute.deadlines import deadline_after
from cascade_db.errors import CascadeError
from cascade_db.store.database import Location
from cascade_db.store.trials import MOST_TRIALS, run_trials
from cascade_db.study import settings
from cascade_db.study._verb import verb

DEFAULT_TRIALS = 10_000


@verb(settings.Sample)
def sample(database: Location, asked: settings.Sample) -> pl.DataFrame:
    """Run Random Chemistry trials, and return `set_sizes`.

    It adds `trials` more, or goes on `until` this scheme and seed have that many, or stops after `time`.
    With no `scheme`, it uses the case's latest, or picks one from a pilot.
    """
    trials, until, deadline = asked.trials, asked.until, deadline_after(asked.time)
    if trials is not None and until is not None:
        raise CascadeError("Pass --trials or --until, not both.")
    if not 0 <= (trials or until or 0) <= MOST_TRIALS:
        raise CascadeError(f"The number of trials is {trials or until}. Give one from 0 to {MOST_TRIALS:.0e}.")
    if trials is None and until is None and asked.time is None:
        trials = DEFAULT_TRIALS
    study = asked.open(database)
    run_trials(study, trials=trials, until=until, deadline=deadline, seed=asked.seed, scheme=asked.scheme)
    return study.read("set_sizes")
