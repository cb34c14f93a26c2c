"""Keeps a case on each Dask worker for as long as a command runs."""

from distributed import Worker, WorkerPlugin

from cascade_db.study.work.tasks import SETUPS, Setup


class SetupPlugin(WorkerPlugin):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def setup(self, worker: Worker) -> None:
        SETUPS[self._setup.key] = self._setup

    def teardown(self, worker: Worker) -> None:
        SETUPS.pop(self._setup.key, None)
