"""The store under load."""

import numpy as np
import polars as pl

from benchmarks.bench import SCHEME, command, seconds, show, space_of
from benchmarks.search import trial_seconds
from cascade_db import sql, study
from cascade_db.search.chemistry import Chemistry
from cascade_db.store.results import set_rows
from cascade_db.store.study import Study

SETS, TASK = 100_000, 2000
SCHEME_TEXT = ",".join(map(str, SCHEME))


def memory(bench):
    """Peak memory of a whole `sample` command with two workers."""
    few, many = (
        command("sample", bench.copy(bench.polish), "--trials", count, "--scheme", SCHEME_TEXT, "--workers", 2)[1]
        for count in (10_000, 100_000)
    )
    show("10,000 trials", few, "MB", "1,000")
    show("100,000 trials", many, "MB", "1,000")
    show("ten times the trials", many / few, "×", "about 1")


def write_made_up_trials(database, sets, numbers):
    random = np.random.default_rng(numbers.start)
    with Study(database).writer("sample", {}) as writer:
        for first in numbers[::TASK]:
            found = sets[random.integers(len(sets), size=TASK)]
            fixed = {"scheme": pl.lit(SCHEME_TEXT), "seed": 0, "outcome": pl.lit("found"), "simulations": 100}
            trials = found.select("malignancy_id", trial=np.arange(TASK) + first, **fixed)
            writer.add({"known_sets": found, "trials": trials})


def volume(bench):
    """Made-up trials that find 100,000 distinct triples, through the real writer."""
    database, random = bench.copy(bench.polish), np.random.default_rng(0)
    members = np.array([random.choice(2896, 3, replace=False) for _ in range(SETS)])
    sets = set_rows(members, random.uniform(1300, 12_000, SETS), 2896)
    write_rate = 1e6 / seconds(write_made_up_trials, database, sets, range(1, 1_000_001))
    show("writer, first million trials, pricing every set", write_rate, "trials/s")
    show("cores that it feeds", write_rate * trial_seconds(Chemistry(space_of(bench.polish), SCHEME), 0, 2000), "cores")
    show("risk, on a million trials", command("risk", database)[0], "s", "seconds")
    show("update, which prices all 16 scenarios anew", command("update", database, "--default-outage-hours", 2)[0], "s")
    later_s = seconds(write_made_up_trials, database, sets, range(1_000_001, 10_000_001))
    show("writer, next nine million", 9e6 / later_s, "trials/s")
    times = {
        view: seconds(study.sql, database, f"SELECT max(hash(COLUMNS(*))) FROM {view}") for view in sql.texts("views")
    }
    show(f"each of {len(times)} views, on ten million trials", list(times.values()), "s", "seconds")
    print(f"  the slowest is {max(times, key=times.get)}")
