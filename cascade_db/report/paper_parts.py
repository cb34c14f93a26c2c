"""The tables and pictures of the paper's method, by section."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.figures import method, risk, sampling, sets
from cascade_db.report.outlook import distinct_totals
from cascade_db.report.panels import Panel, Part
from cascade_db.report.tables import Column, Table, interval
from cascade_db.report.words import figure, percent, rough, scenario_words, whole
from cascade_db.search.accumulation import Curve
from cascade_db.wording import flag

LONGEST_LABEL = 24
ESTIMATED = {
    "n3_count": "Number of triples",
    "total_risk_mw": "Sum over sets of up to three (MW)",
    "all_orders_risk_mw": "Risk, with any number of outages (MW)",
    "blackout_probability": "Chance of a blackout",
}


def paper_sections(facts: Facts) -> dict[str, list[Part]]:
    return {
        "Sums over small sets": [_sums(facts), _estimates(facts), *_risk(facts)],
        "How complete the search is": [_counts(facts), *_completeness(facts)],
        "The sets that cause blackouts": [*_sets(facts), *_cascades(facts)],
        "Risk against load": list(_load(facts)),
        "How correlation is modelled": list(_method()),
    }


def _named(rows: pl.DataFrame) -> pl.DataFrame:
    names = [scenario_words(row) if row["scenario"] else None for row in rows.iter_rows(named=True)]
    return rows.with_columns(words=pl.Series(names, dtype=pl.String))


def _sums(facts: Facts) -> Table:
    totals = distinct_totals(facts).filter(pl.col("known_risk_mw") > 0)
    rows = totals.join(facts["truncation"]["scenario_id", "caution"], on="scenario_id", maintain_order="left")
    independent = pl.col("known_risk_mw").filter(pl.col("rho0") == 0).max()
    rows = rows.with_columns(multiple=pl.when(~pl.col("is_hazard")).then(pl.col("known_risk_mw") / independent))
    columns = [
        Column("Scenario", "words"),
        Column("Known sets (MW)", "known_risk_mw", figure),
        Column("Times independent", "multiple", figure),
        Column("Scaled to Chao's count (MW)", "chao_mw", figure),
        Column("Scaled to RCP's count (MW)", "rcp_mw", figure),
        Column("Cannot be trusted, as", "caution"),
    ]
    if_bound = pl.when(pl.col("basis") == "heuristic bound")
    rows = _named(rows).with_columns(chao_mw=if_bound.then("risk_low_mw"), rcp_mw=if_bound.then("risk_high_mw"))
    note = (
        "A sum leaves sets out, so it is no second estimate of the risk. Chao's and the RCP count are the paper's "
        "heuristics for how many sets exist. They are no interval: both can fall short. "
        "A hazard's sum is for one event."
    )
    return Table("total_risk", "Probability times load lost, over sets of up to three outages", rows, columns, note)


def _estimates(facts: Facts) -> Table:
    assessed = facts["assessment"].filter(pl.col("profile").is_null())["scenario_id"].implode()
    is_repeat = pl.col("quantity").is_in(["all_orders_risk_mw", "blackout_probability"]) & pl.col("scenario_id").is_in(
        assessed
    )
    is_shown = pl.col("scenario_id").is_in(distinct_totals(facts)["scenario_id"].implode()).fill_null(True)
    rows = facts["estimates"].filter(
        is_shown, ~is_repeat, pl.col("basis") != "exact", pl.col("quantity").is_in(ESTIMATED)
    )
    columns = [Column("Figure", "quantity"), Column("Scenario", "words"), Column("Value", "value", rough)]
    rows = _named(rows).with_columns(pl.col("quantity").replace(ESTIMATED))
    return Table("estimates", "Unbiased estimates", rows, [*columns, interval(rough)])


def _counts(facts: Facts) -> Table:
    headings = {
        "k": "Outages in the set",
        "known": "Known",
        "found": "Found by trials",
        "n1": "Found once",
        "n2": "Found twice",
        "chao": "Chao's count",
        "rcp": "RCP count",
        "exact": "Exact count",
    }
    columns = [Column(heading, name, whole) for name, heading in headings.items()]
    note = "A trial is one run of Random Chemistry, which shrinks a large random set to a minimal one."
    rows = facts["set_sizes"].filter(pl.col("k") <= 5)
    return Table("set_sizes", "Sets known, and how many exist", rows, columns, note)


def _cascades(facts: Facts) -> Iterator[Table]:
    note = (
        f"{scenario_words(facts.total)}. The stored cascades carry "
        f"{percent(facts.row('explained_risk').get('explained_share'))} of the known sets' risk."
    )
    named = (flag("scenario"), facts.total["scenario"]) if facts.total["rho0"] is None else ()
    command = facts.command("explain", *named) if facts.has_sets and facts.case["simulator_is_built_in"] else ""
    sums = [Column("Cascades", "sets", whole), Column("Their risk (MW)", "risk_mw", figure)]
    columns = [Column("Branch", "branch_id"), Column("Name", "label"), *sums]
    rows = facts.top("propagating_branches")
    is_explained = len(facts["bus_risk"]) > 0
    yield Table(
        "propagating_branches",
        "Branches that carry blackouts onward",
        rows,
        columns,
        note,
        "" if is_explained else command,
    )
    rows = facts.top("bus_risk").with_columns(pl.col("name").replace("", None))
    columns = [Column("Bus", "bus_id"), Column("Name", "name"), *sums]
    yield Table("bus_risk", "Buses that lose most", rows, columns, note, "" if is_explained else command)


def _risk(facts: Facts) -> Iterator[Panel]:
    totals = facts["total_risk"].filter(pl.col("rho0").is_not_null(), pl.col("risk_low_mw") > 0)
    yield Panel(
        "strength_and_length",
        "How correlation raises the sum",
        "ρ0 is the correlation of two branches in one place, and L is how far it reaches. Bands span the counts.",
        partial(risk.strength_and_length, totals=totals),
        len(totals) > 0,
    )
    yield Panel(
        "n3_share",
        "The share of risk from triples",
        "Correlation makes three outages at once far less rare. Bands span the two counts.",
        partial(risk.n3_share, totals=totals),
        bool(totals["n3_share_low"].sum()),
    )
    bands = facts["risk_by_size"].drop_nulls("risk_mw")
    note = f"{scenario_words(facts.total)}."
    yield Panel("risk_by_size", "Risk by blackout size", note, partial(risk.by_size, bands=bands), len(bands) > 0)
    curves = facts["exceedance"].filter(pl.col("probability") > 0)
    yield Panel(
        "exceedance",
        "The chance of a blackout of at least each size",
        "Any number of branches may be out. Unbiased estimates, with 95% bands.",
        partial(risk.exceedance, curves=curves.with_columns(words=pl.col("scenario").str.head(LONGEST_LABEL))),
        len(curves) > 0,
    )


def _completeness(facts: Facts) -> Iterator[Panel]:
    sample = "" if facts.trials else facts.command("sample")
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
            sample,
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
        facts.command("scan") if len(facts["pair_coverage"]) else "",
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
            f"Risk of pairs against load, by correlation {words}",
            "Exact. Each level has its own cheapest secure dispatch, so risk need not rise with load.",
            partial(risk.against_load, sweep=sweep, varied=varied),
            len(sweep) > 0,
            facts.command("sweep", flag("load"), "90:110:10")
            if varied == "rho0" and facts.case["kind"] == "ingest"
            else "",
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
