"""Keeps a command's setup on each Dask worker for as long as the command runs."""

from distributed import Worker, WorkerPlugin

from cascade_db.compute.tasks import SETUPS, AnySetup


class SetupPlugin(WorkerPlugin):
    def __init__(self, key: str, setup: AnySetup) -> None:
        self._key = key
        self._setup = setup

    def setup(self, worker: Worker) -> None:
        SETUPS[self._key] = self._setup

    def teardown(self, worker: Worker) -> None:
        SETUPS.pop(self._key, None)
