import os
from pathlib import Path
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.report.files import write_text
from cascade_db.report.notebook import Report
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
