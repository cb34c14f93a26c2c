"""More workers, and a larger grid."""

import time

import numpy as np

from benchmarks.bench import LARGE_SCHEME, SCHEME, command, show
from cascade_db import study

ROUNDS = 3


def rate(bench, trials, **options):
    """Return the trials per second from the start of sampling to its last trial, with the writer at work."""
    moments = []

    def note(progress):
        if progress.task == "Sampling":
            moments.append(time.perf_counter())

    study.sample(bench.copy(bench.polish), trials=trials, scheme=SCHEME, on_progress=note, **options)
    return trials / (moments[-1] - moments[0])


def workers(bench):
    """Polish sampling with one worker and with two, in turns."""
    one, two = np.transpose([[rate(bench, 5000 * count, workers=count) for count in (1, 2)] for _ in range(ROUNDS)])
    show("one worker", one, "trials/s")
    show("two workers", two, "trials/s")
    show("two over one", two / one, "×", "at least 1.8")


def dask(bench):
    """Two local Dask worker processes, in turns with two threads."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        rate(bench, 100, scheduler=cluster.scheduler_address)
        ratios = [
            rate(bench, 15_000, scheduler=cluster.scheduler_address) / rate(bench, 15_000, workers=2)
            for _ in range(ROUNDS)
        ]
    show("Dask's rate over the local one", ratios, "×", "at least 0.85")


def large(bench):
    """Whole commands on the 10,000-bus case, with two workers."""
    database, scheme = bench.copy(bench.large), ",".join(map(str, LARGE_SCHEME))
    show("sample", command("sample", database, "--trials", 1000, "--scheme", scheme, "--workers", 2)[1], "MB", "1,500")
    took_s, peak_mb = command("enumerate", database, "--workers", 2)
    show("enumerate --k 2", took_s, "s")
    show("enumerate --k 2", peak_mb, "MB", "4,000")
