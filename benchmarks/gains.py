"""Today's code against the last release. The two take turns, and their results are compared."""

import shutil
import tempfile

import numpy as np

from benchmarks.bench import SCHEME, command, show
from cascade_db import study

ROUNDS = 3
SAMPLED_PARTS = 250
"""Of the N-3 enumeration's 32,750 parts, each of which is 128 prefixes."""

PRELUDE = """
import json, sys, time
import numpy as np
from cascade_db import study
"""
SPACES = {
    "release": """
from cascade_db.study._stored import Stored
from cascade_db.study.work.workers import Compute
space = Stored(sys.argv[1], None).setup(Compute()).space()
""",
    "today": """
from cascade_db.study._study import Study
space = Study(sys.argv[1]).setup()()
""",
}
TRIALS = f"""
from cascade_db.search.chemistry import Chemistry
chemistry = Chemistry(space, {SCHEME})
chemistry.run(1, np.arange(200))
start = time.perf_counter()
trials = chemistry.run(0, np.arange(2000) + 2000 * int(sys.argv[2]))
took_s = time.perf_counter() - start
rows = np.column_stack([trials.sets, trials.simulations, np.nan_to_num(trials.lost_mw)])
print(json.dumps([took_s, rows.tolist()]))
"""
PARTS = f"""
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.screen import screening_order
order = screening_order(space.simulator.case.grid, space.pool)
pairs = Enumeration(space, order)
triples = Enumeration(space, order, pairs.run(range(len(pairs.partition))).sets)
parts = np.random.default_rng(int(sys.argv[2])).permutation(len(triples.partition))
triples.run(parts[-30:])
start = time.perf_counter()
found = triples.run(parts[:{SAMPLED_PARTS}])
took_s = (time.perf_counter() - start) * len(parts) / {SAMPLED_PARTS}
print(json.dumps([took_s, sorted(np.column_stack([found.sets, found.lost_mw]).tolist())]))
"""
STORED_SETS = """
sets = study.sql(sys.argv[1], "SELECT case_id, branch_ids, lost_mw FROM malignancies WHERE k = " + sys.argv[2])
print(json.dumps(sorted([case, *ids, mw] for case, ids, mw in sets.iter_rows())))
"""


def in_turns(bench, measure, target, rounds=ROUNDS):
    """`measure(version, turn)` gives seconds, and rows of numbers that must be the same in both versions, or None."""
    times, verdicts, count = [], [], 0
    for turn in range(rounds):
        (old_s, old), (new_s, new) = (measure(bench.versions[name], turn) for name in ("release", "today"))
        times.append((old_s, new_s))
        if old is not None:
            verdicts.append(np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=0, atol=1e-6))
            count += len(new)
    old_s, new_s = np.transpose(times)
    show("the release", old_s, "s")
    show("today", new_s, "s")
    show("the release's time over today's, by round", old_s / new_s, "×")
    show("the release's time over today's, in all", old_s.sum() / new_s.sum(), "×", target)
    if verdicts:
        print(f"  the {count:,} results {'are the same' if all(verdicts) else 'DIFFER'}", flush=True)


def on_polish(code):
    return lambda version, turn: version.python(PRELUDE + SPACES[version.name] + code, version.polish, turn)


def with_sets(version, database, k, *arguments):
    """Time a command, and read the sets of k that it stored."""
    took_s, _ = version.command(arguments[0], database, *arguments[1:])
    return took_s, version.python(PRELUDE + STORED_SETS, database, k)


def trials(bench):
    """2,000 Polish trials on one core."""
    in_turns(bench, on_polish(TRIALS), "2", rounds=5)


def pairs(bench):
    """`enumerate --k 2` on the 10,000-bus case."""
    in_turns(bench, lambda version, _: with_sets(version, version.large, 2, "enumerate", "--k", 2), "8", rounds=1)


def sampled_triples(bench):
    """All Polish triples on one core, worked out from the same random parts of the enumeration in both versions."""
    in_turns(bench, on_polish(PARTS), "4", rounds=4)


def triples(bench):
    """`enumerate --k 3` on the Polish case, whole."""
    in_turns(bench, lambda version, _: with_sets(version, version.polish, 3, "enumerate", "--k", 3), "4", rounds=1)


def all_orders(bench):
    """The Polish all-orders risk to ±10%, at rho0 = 0.15 and L = 300 km."""
    options = ("--all-orders", "--precision", 0.1, "--rho0", 0.15, "--length-km", 300)
    bench.versions["today"].command("estimate", bench.versions["today"].polish, *options)  # compiles the kernels

    def measure(version, turn):
        return version.command("estimate", version.polish, *options, "--seed", turn)[0], None

    in_turns(bench, measure, "5", rounds=6)


def sweep(bench):
    """`sweep --load 80:115` on the Polish case."""
    in_turns(
        bench, lambda version, _: (version.command("sweep", version.polish, "--load", "80:115")[0], None), "2.5", 1
    )


def correlated_70k(bench):
    """A correlated estimate on the 70,000-bus case, which the release refuses."""
    database = bench.folder / "70k.duckdb"
    show("ingest", command("ingest", database, "case_ACTIVSg70k")[0], "s")
    took_s, peak_mb = command("estimate", database, "--all-orders", "--rho0", 0.15, "--length-km", 300, "--time", "60s")
    show("estimate --all-orders --time 60s", took_s, "s")
    show("its peak memory", peak_mb, "MB", "under 4,000")
    show("states drawn", study.sql(database, "SELECT coalesce(sum(draws), 0)::DOUBLE FROM samplings").item(), "")


def first_demo(bench):
    """`demo` with nothing compiled yet."""

    def measure(version, _):
        folder = tempfile.mkdtemp(dir=version.folder)
        took_s, _ = version.command("demo", f"{folder}/demo", NUMBA_CACHE_DIR=f"{folder}/kernels")
        shutil.rmtree(folder)
        return took_s, None

    in_turns(bench, measure, "1", rounds=4)


def element_pairs(bench):
    """N-2 over all the Polish branches, units and buses."""
    database = bench.folder / "elements.duckdb"
    command("ingest", database, bench.polish_file, "--initiators", "units,buses")
    show("enumerate --k 2", command("enumerate", database)[0], "s", "under 600")


def largest_n_1(bench):
    """`ingest` of the 82,000-bus case, whose base case overloads. Nearly all of it is the N-1 check."""

    def measure(version, _):
        return version.command("ingest", version.folder / "usa.duckdb", "case_SyntheticUSA")[0], None

    in_turns(bench, measure, "", rounds=1)
