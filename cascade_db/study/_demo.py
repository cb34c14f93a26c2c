import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from cascade_db.compute.pools import meanwhile
from cascade_db.dispatch.balance import balance
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.notices import notices
from cascade_db.progress import Progress
from cascade_db.report.files import write_text
from cascade_db.report.notebook import Report
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.screen import screening_order
from cascade_db.search.space import Setup
from cascade_db.study import settings
from cascade_db.study._run import run
from cascade_db.study._verb import verb

STUDY = """\
# Edit this file, and run it again with `cascadedb run study.toml`. Only what has changed is done again.
# Each table is a command, and its keys are that command's options: see `cascadedb assess --help`.
database = "demo.duckdb"

[ingest]
grid = "case2383wp"  # MATPOWER's Polish grid. Put the path of your own file here.
secure = true  # raise limits until no single outage overloads a branch

[sample]
until = {trials}  # trials of the search for small sets of outages that cause blackouts

[assess]
value_of_lost_load = 10000  # the cost of one MWh not served, which is only an example
precision = 0.35  # a quick look; 0.05 is usual

[recommend]
options = "options.csv"
minimise = "blackouts"
draws = 4000

[explain]
top = 200

[report]
html = "report.html"
"""
OPTIONS = """\
action,branch,factor,cost
harden,138-67,10,$40M
harden,17-14,10,$25M
harden,16-11,10,$25M
harden,31-6,10,$400M
"""


@verb(settings.Demo, is_recorded=False)
def demo(folder: str | os.PathLike[str] = "cascadedb-demo", asked: settings.Demo = settings.Demo()) -> Report:  # noqa: B008
    """Write a study file for MATPOWER's Polish grid into a folder, run it, and return the report's tables.

    A study file that is there already is run as it is.
    """
    file, results = Path(folder, "study.toml"), dict[str, Any]()
    if file.exists() and not file.read_text(encoding="utf-8", errors="replace").startswith(STUDY.partition("\n")[0]):
        raise CascadeError(f"{file} is not the demo's. Choose another folder, or run it with `cascadedb run`.")
    if not file.exists() and file.with_name("options.csv").exists():
        raise CascadeError(f"The demo would replace {file.with_name('options.csv')}. Choose another folder.")
    if not file.exists():
        write_text(file.with_name("options.csv"), OPTIONS)
        write_text(file, STUDY.format(trials=asked.trials))
    with nullcontext() if asked.workers == 1 else meanwhile(_compile_screen):
        asked.on_progress(Progress("Getting the simulator ready", 0, None))
        _compile_cascades()
        run(
            file,
            workers=asked.workers,
            on_progress=asked.on_progress,
            on_step=lambda command, _, result: results.update({command: result}),
        )
    notices.info(f"The study is {file}. Its value of lost load and its options are only examples.")
    if "report" not in results:
        raise CascadeError(f"{file} has no table [report] to show. Run it with `cascadedb run`.")
    return results["report"]


def _small_setup() -> Setup:
    grid = balance(read_grid("case9").grid)[0]
    return Setup(Case(grid, grid.branches.rate_a_mw, grid.load_mw), np.arange(len(grid.branches)))


def _compile_cascades() -> None:
    """Compile these first, so that `ingest` finds the kernel for flows in the cache, where the spare core leaves it."""
    _small_setup()().simulator.lost_mw(np.array([0]), np.inf)


def _compile_screen() -> None:
    """Leave the kernels for flows and for the screen in the cache."""
    setup = _small_setup()
    enumeration = Enumeration(setup(), screening_order(setup.case.grid, setup.pool))
    for piece in enumeration.partition.pieces(np.arange(len(enumeration.partition))):
        enumeration.candidates(piece)
