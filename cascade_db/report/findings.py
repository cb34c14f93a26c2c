"""The paper's figures, which are sums over sets of up to three outages, in plain words."""

from dataclasses import dataclass
from typing import Any

from cascade_db.report.facts import Facts
from cascade_db.report.words import figure, is_hazard, is_independent, percent, scenario_words, span, whole
from cascade_db.wording import counted, listed


@dataclass(frozen=True)
class Finding:
    topic: str
    value: str
    text: str
    basis: str = ""


def findings(facts: Facts) -> list[Finding]:
    if not facts.has_sets and facts.total["basis"] != "exact":
        return [Finding("Risk", "not known", f"Run `{facts.command('assess')}` to search the grid.")]
    correlated = [] if is_independent(facts.total) else [_correlated(facts)]
    return [_independent(facts), *correlated, _completeness(facts), *_leaders(facts), *_all_orders(facts)]


def _best_risk(facts: Facts, total: dict[str, Any]) -> tuple[str, float | None, str]:
    """Return a scenario's most defensible risk: in words, as one number, and what kind it is."""
    estimate = facts.row("estimates", quantity="total_risk_mw", scenario_id=total["scenario_id"])
    if estimate and estimate["basis"] != "exact":
        return (f"{span(figure(estimate['low']), figure(estimate['high']))} MW", estimate["value"], estimate["basis"])
    if total["risk_low_mw"] is None:
        return "not known", None, ""
    low, high = total["risk_low_mw"], total["risk_high_mw"]
    bounds = sorted([low, high]) if high is not None else [low, high]
    return f"{span(*map(figure, bounds))} MW", low, total["basis"]


def _independent(facts: Facts) -> Finding:
    words, _, basis = _best_risk(facts, facts.row("total_risk", rho0=0.0))
    text = "The load expected to be lost at a random moment, if each branch fails by itself."
    return Finding("Risk if outages are independent", words, text, basis)


def _correlated(facts: Facts) -> Finding:
    words, value, basis = _best_risk(facts, facts.total)
    independent = _best_risk(facts, facts.row("total_risk", rho0=0.0))[1]
    text = f"{scenario_words(facts.total)}: one event can strike several branches."
    if value and independent and not is_hazard(facts.row("scenarios", scenario_id=facts.scenario_id)):
        text += f" The risk is {value / independent:.1f} times as high."
    if facts.case["synthetic_layout"]:
        text += " This rests on a synthetic layout, not on geography."
    return Finding("Risk if outages are correlated", words, text, basis)


def _completeness(facts: Facts) -> Finding:
    (pairs, pair_text), (triples, triple_text) = (_order_completeness(facts, k) for k in (2, 3))
    sampled = f"From {counted(facts.trials, 'trial')}. " if facts.trials else ""
    return Finding(
        "How complete the search is", f"{pairs} pairs, {triples} triples", f"{sampled}{pair_text} {triple_text}"
    )


def _order_completeness(facts: Facts, k: int) -> tuple[str, str]:
    sizes, noun = facts.row("set_sizes", k=k), "pairs" if k == 2 else "triples"
    known, estimate = sizes["known"], facts.row("estimates", quantity=f"n{k}_count")
    if sizes["exact"] is not None:
        return "all", f"The {whole(known)} {noun} are all there are."
    if estimate:
        least, most, how = estimate["low"], estimate["high"], "unbiased 95% interval"
    elif sizes["chao"] is not None:
        least, most, how = sizes["chao"], sizes["chao_high" if k == 2 else "rcp"], "heuristic bounds"
        if sizes["bounds_crossed"]:
            least, most, how = most, least, "heuristic bounds, which cross"
    else:
        return "unknown", f"No trial has found one of the {noun}; run `{facts.command('enumerate', '--k', k)}`."
    least, most = max(least, known), most and max(most, known)
    shares = span(percent(known / most), percent(known / least)).replace("% to", " to") if known and most else "some"
    text = f"{whole(known)} {noun} are known, of {span(whole(least), whole(most))} ({how})."
    if k == 3 and not estimate:
        text += f" Both can be well under the truth: `{facts.command('estimate')}` has no such bias."
    return f"{shares} of", text


def _leaders(facts: Facts) -> list[Finding]:
    branches, sets = facts.top("branch_risk"), facts.top("set_risk")
    if branches.is_empty():
        return []
    first, worst = branches.row(0, named=True), sets.row(0, named=True)
    text = (
        f"Branch {first['branch_id']}, {first['label']}, is in sets that carry {percent(first['share'])} of the known "
        f"risk. The riskiest set, {' + '.join(worst['elements'])}, loses {whole(worst['lost_mw'])} MW."
    )
    return [Finding("Branches that matter most", listed(branches["branch_id"].head(3)), text)]


def _all_orders(facts: Facts) -> list[Finding]:
    risk, chance = (
        facts.row("estimates", quantity=quantity, scenario_id=facts.scenario_id)
        for quantity in ("all_orders_risk_mw", "blackout_probability")
    )
    if not risk:
        return []
    truncated = _best_risk(facts, facts.total)[1]
    text = f"{scenario_words(facts.total)}, with any number of branches out."
    text += f" The chance of a blackout is {figure(chance['value'])}."
    if truncated and risk["value"]:
        text += f" The sum over sets of up to three is {truncated / risk['value']:.2f} times this."
    return [Finding("Risk of all orders", f"{span(figure(risk['low']), figure(risk['high']))} MW", text, risk["basis"])]
