"""What keeps a case from being ready for a study: how much of it, the worst, and the remedy."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.grid.case import Case
from cascade_db.grid.change import Change, worst_few
from cascade_db.grid.topology import bridges
from cascade_db.wording import counted, flag

SECURING = f"Use {flag('secure')} to raise the limits, or {flag('scopf')} to redispatch."


def missing_ratings(case: Case) -> list[Change]:
    live = case.grid.branches.in_service
    if np.isfinite(case.limit_mw[live]).any():
        return []
    detail = (
        "No branch has a rating, so nothing can overload or cascade: load is lost only by islanding. "
        f"Use {flag('limits_from_flows')} 1.2 to derive limits from the flows."
    )
    return [Change("no_ratings", int(live.sum()), detail, warning=True)]


def base_overloads(case: Case, flow_mw: Floats) -> list[Change]:
    over = np.flatnonzero(np.abs(flow_mw) - case.limit_mw > OVERLOAD_MW)
    if len(over) == 0:
        return []
    loading = np.abs(flow_mw) / case.limit_mw
    worst = worst_few(over, loading, lambda i: f"{case.element_name(i)} at {loading[i]:.1%} of its limit")
    detail = f"The base case overloads {counted(len(over), 'branch')}, with no outage: {worst}. {SECURING}"
    return [Change("base_overloads", len(over), detail, warning=True)]


def base_blackout(lost_mw: float) -> Change:
    detail = (
        f"The case blacks out with no outage at all, losing {lost_mw:,.1f} MW, "
        f"so it has no malignancies to find and no risk to state. {SECURING}"
    )
    return Change("base_blackout", 1, detail, warning=True)


def single_blackouts(case: Case, lost_mw: Floats, *, is_secured: bool, is_ac: bool = False) -> Change:
    """Report the N-1 check. `is_secured` says that no single outage overloads a branch."""
    singles = np.flatnonzero(lost_mw >= case.threshold_mw)
    if len(singles) == 0:
        return Change("n1_check", 0, "No single outage causes a blackout.")
    worst = worst_few(singles, lost_mw, lambda i: f"{case.element_name(i)} loses {lost_mw[i]:,.1f} MW")
    branches = singles[singles < len(case.limit_mw)]
    splitting = int(bridges(case.grid)[branches].sum())
    if not len(branches):
        remedy = "None of them is a single branch."
    elif is_secured:
        remedy = f"They cut off load or generation. Try a higher {flag('threshold')} or {flag('ramp_minutes')}."
    elif splitting:
        remedy = (
            f"{SECURING} That may not mend the {splitting:,} that split the grid: try a higher {flag('threshold')}."
        )
    else:
        remedy = SECURING
    if is_ac:
        remedy += " In AC the voltage may also collapse, which no limit mends: `cascadedb simulate` shows the cause."
    detail = (
        f"A blackout follows {counted(len(singles), 'single outage')}: {worst}. "
        f"These count in the risk as k = 1, and are left out of the search. {remedy}"
    )
    return Change("n1_check", len(singles), detail, warning=True)
