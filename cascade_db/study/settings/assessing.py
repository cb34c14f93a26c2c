"""The settings of the verbs that assess a case or a change to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cascade_db.study._verb import setting
from cascade_db.study.settings.shared import Assessing, ByElement, Table


@dataclass(frozen=True)
class Assess(Assessing):
    """State how much load is lost, how often and at what cost, and how sure that is.

    Example: cascadedb assess grid.duckdb --profile load.csv --value-of-lost-load 10000
    """

    sensitivity: bool = setting(False, "Also change each assumption in turn.")


@dataclass(frozen=True)
class Whatif(Assessing):
    """Change a case, and print its figures before and after.

    Example: cascadedb whatif grid.duckdb --scale-limit 817=2 --name upgraded
    """

    grid: object = setting(None, "A revised grid file, whose elements are matched by name.", "FILE")
    scale_limit: ByElement = setting(None, "Multiply a limit. Each of these may be repeated.", "BRANCH=X", many=True)
    set_limit: ByElement = setting(None, "Set a limit; 0 is unlimited.", "BRANCH=MW", many=True)
    take_out: Sequence[Any] = setting((), "Take a branch out of service.", "BRANCH", many=True)
    add_parallel: Sequence[Any] = setting((), "Add a copy of a branch.", "BRANCH", many=True)
    scale_outage_rate: ByElement = setting(None, "Multiply an outage rate.", "BRANCH=X", many=True)
    set_outage_hours: ByElement = setting(None, "Set the hours out a year.", "BRANCH=H", many=True)
    load_scale: float | None = setting(None, "Multiply every load.", "X")
    scopf: bool = setting(False, "Dispatch the changed case again, by SCOPF.")
    secure: bool = setting(False, "Secure the changed case again, by raising limits.")
    name: str | None = setting(None, "The new case's name.", "NAME")
    k: int = setting(2, "For the paper's sum, enumerate sets of up to this many elements: 2 or 3.", "K")
    trials: int = setting(0, "Also sample both cases up to this many trials, for the sum's N-3 risk.", "N")
    all_orders: bool | None = setting(None, "Compare the cases on paired draws; usual with dc.")
    maintenance: Table = setting(None, "Rank these planned outages by the risk that each adds.", "FILE")
