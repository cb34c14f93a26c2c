"""Which figures a report has, what each shows, and the command that fills an empty one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.figures import grid, method, risk, sampling, sets
from cascade_db.report.figures.style import Drawing
from cascade_db.report.findings import scenario_words
from cascade_db.report.markup import placed
from cascade_db.risk.accumulation import Curve

SIZE_INCHES = (5.8, 3.7)


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    note: str
    drawing: Drawing
    has_data: bool = True
    command: str = "cascadedb sample"
    size_inches: tuple[float, float] = SIZE_INCHES


def sections(facts: Facts) -> dict[str, list[Panel]]:
    return {
        "risk": list(_risk(facts)),
        "completeness": list(_completeness(facts)),
        "sets": list(_sets(facts)),
        "load": list(_load(facts)),
        "method": list(_method()),
    }


def indexed_branches(facts: Facts) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the buses, and the branches with the rows of their ends."""
    buses = facts["buses"].sort("position")
    rows = dict(zip(buses["bus_id"], range(len(buses)), strict=True))
    ends = {f"{end}_index": pl.col(f"{end}_bus").replace_strict(rows) for end in ("from", "to")}
    return buses, facts["branches"].sort("branch_id").with_columns(**ends)


def map_panel(facts: Facts) -> Panel:
    shares = facts["branch_risk"].filter(scenario_id=facts.scenario_id).select("branch_id", "share")
    branches = placed(*indexed_branches(facts)).join(shares, on="branch_id", how="left")
    return Panel("map", "The grid", "", partial(grid.risk_map, branches=branches), size_inches=(8.0, 5.0))


def _risk(facts: Facts) -> Iterator[Panel]:
    totals = facts["total_risk"].filter(pl.col("rho0").is_not_null(), pl.col("risk_low_mw") > 0)
    yield Panel(
        "strength_and_length",
        "How correlation raises risk",
        "ρ0 is how strongly two branches in one place fail together; L is how far that reaches. Bands span the bounds.",
        partial(risk.strength_and_length, totals=totals),
        len(totals) > 0,
    )
    yield Panel(
        "n3_share",
        "The share of risk from triples",
        "Correlation makes three outages at once far less rare. Bands span the bounds.",
        partial(risk.n3_share, totals=totals),
        bool(totals["n3_share_low"].sum()),
    )
    bands = facts["risk_by_size"].drop_nulls("risk_mw")
    note = f"For {scenario_words(facts.total)}."
    yield Panel("risk_by_size", "Risk by blackout size", note, partial(risk.by_size, bands=bands), len(bands) > 0)
    yield Panel(
        "exceedance",
        "The chance of a blackout of at least each size",
        "Any number of branches may be out. Unbiased estimates, with 95% bands.",
        partial(risk.exceedance, curves=facts["exceedance"]),
        len(facts["exceedance"]) > 0,
        "cascadedb estimate --all-orders",
    )


def _completeness(facts: Facts) -> Iterator[Panel]:
    for k in (2, 3):
        points, fit = facts["accumulation"].filter(k=k), facts.row("accumulation_fit", k=k)
        curve = (
            Curve(*(fit[name] for name in ("asymptote", "scale", "shape", "exponent")))
            if fit.get("asymptote")
            else None
        )
        verdict = fit.get("verdict", "not fitted")
        trust = "Its limit has stopped moving." if verdict == "stable" else "Do not quote a limit from it."
        yield Panel(
            f"accumulation_n{k}",
            f"N-{k} sets found as trials go on",
            f"A flat curve means that few are left. Verdict on the fit: {verdict}. {trust}",
            partial(sampling.accumulation, points=points, curve=curve, exact=facts.row("set_sizes", k=k)["exact"]),
            len(points) > 0,
        )
    history, pairs = facts["bound_history"], facts["pair_coverage"].drop_nulls("share_found")
    since = facts.row("leading_pair").get("leading_since_trial") or 0
    yield Panel(
        "bounds",
        "Bounds on the number of triples",
        f"Both are heuristics. RCP rests on the most frequent pair, which has led since trial {since:,}.",
        partial(sampling.bounds, history=history, exact=facts.row("set_sizes", k=3)["exact"]),
        len(history) > 0,
    )
    histogram = facts["pair_frequencies"].group_by("triples").agg(pairs=pl.len()).sort("triples")
    yield Panel(
        "pair_frequencies",
        "How often a pair recurs in the triples found",
        "A long tail means that a few pairs are in very many triples.",
        partial(sampling.pair_frequencies, histogram=histogram),
        len(histogram) > 0,
    )
    yield Panel(
        "pair_coverage",
        "The share found of each frequent pair's triples",
        "RCP is an upper bound only if the starred pair's triples are found no more readily than the rest.",
        partial(sampling.pair_coverage, pairs=pairs),
        len(pairs) > 0 and len(pairs) == len(facts["pair_coverage"]),
        "cascadedb scan" if len(history) else "cascadedb sample",
    )


def _sets(facts: Facts) -> Iterator[Panel]:
    sizes, distances, counts = (facts["size_percentiles"], facts["distance_percentiles"], facts["branch_frequencies"])
    note = "Crosses mark medians. An order that is not enumerated shows the sets that trials found."
    yield Panel(
        "sizes", "Blackout sizes by order", note, partial(sets.blackout_sizes, percentiles=sizes), len(sizes) > 0
    )
    yield Panel(
        "distances",
        "Distances within sets, beside random harmless pairs",
        "The closer that a set's branches lie, the more correlation raises its risk.",
        partial(sets.distances, percentiles=distances),
        len(sizes) > 0,
    )
    yield Panel(
        "branch_frequencies",
        "Branches in pairs and in triples",
        "Each dot is a branch. Those at the top right are common in both.",
        partial(sets.branch_frequencies, branches=counts),
        bool(counts["n2_sets"].sum() and counts["n3_sets"].sum()),
    )


def _load(facts: Facts) -> Iterator[Panel]:
    sweep = facts["load_sweep"].drop_nulls(["risk_mw", "rho0"])
    for varied, words in (("rho0", "strength"), ("length_km", "length")):
        yield Panel(
            f"load_by_{words}",
            f"N-2 risk against load, by correlation {words}",
            "Exact. Each level has its own cheapest secure dispatch, so risk need not rise with load.",
            partial(risk.against_load, sweep=sweep, varied=varied),
            len(sweep) > 0,
            "cascadedb sweep --load 80:115",
        )


def _method() -> Iterator[Panel]:
    note = "A branch fails when its margin is low. Correlated margins put more weight where both are low."
    yield Panel("copula", "The Gaussian copula", note, method.copula)
    decay = partial(method.correlation_decay, rho0=0.15, lengths_km=(100, 200, 300))
    yield Panel("correlation", "Correlation falls with distance", "ρ = ρ0 · exp(−distance / L). Dots mark L.", decay)
    note = "From each end of one branch to the nearest point of the other."
    yield Panel("distance_definition", "The distance between two branches", note, method.distance_definition)
    note = "Branches in one corridor are close, while branches that only touch or cross are not."
    yield Panel("distance_examples", "Distances in four arrangements", note, method.distance_examples)
