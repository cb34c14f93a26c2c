import shutil

import psutil
from distributed import Client, LocalCluster

from cascade_db import study
from support.files import stored_sets, trials


def test_a_cluster_gives_the_same_rows_though_a_worker_dies(small, tmp_path):
    local = shutil.copy(small, tmp_path / "local.duckdb")
    study.sample(local, trials=5000)
    study.enumerate_sets(local, k=3)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victims = [cluster.workers[0].pid]

        def kill_one(progress):
            if progress.task == "Sampling" and progress.done > 200 and victims:
                psutil.Process(victims.pop()).kill()

        study.sample(small, trials=5000, scheduler=cluster.scheduler_address, on_progress=kill_one)
        study.enumerate_sets(small, k=3, scheduler=client)
    assert not victims
    assert trials(small) == trials(local)
    assert stored_sets(small) == stored_sets(local)
