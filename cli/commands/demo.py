import shlex
from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show_report
from cascade_db.cli.terminal import display, say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the database and the report.")] = Path(
        "cascadedb-demo"
    ),
    trials: Annotated[int, o.option("How many trials to run.", "N")] = 3000,
    workers: o.Workers = None,
    form: o.Form = Format.table,
) -> None:
    """Assess the stock Polish grid and write its report, with nothing to download.

    Example: cascadedb demo
    """
    tables = study.demo(folder, trials=trials, workers=workers, on_progress=display)
    if form == Format.table:
        show_report({"summary": tables["summary"], "worst_sets": tables["worst_sets"].head(5)}, form)
    else:
        names = ("summary", "assessment", "findings", "risk", "worst_sets", "worst_branches")
        show_report({name: tables[name] for name in names}, form)
    database, worst = shlex.quote(str(folder / "demo.duckdb")), tables["worst_sets"]["branch_ids"][0]
    say(f"\nOpen {folder / 'report.html'} in a browser. Then try:", "bold")
    say(f"  cascadedb simulate {database} {' '.join(map(str, worst))} --html replay.html")
    say(f"  cascadedb assess {database} --value-of-lost-load 10000 --sensitivity --precision 0.1")
    say(f"  cascadedb recommend {database} --upgrades 3")
    say(f'  cascadedb sql {database} "FROM malignancies ORDER BY lost_mw DESC LIMIT 5"')
