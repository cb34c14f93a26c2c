"""What a block keeps besides its terms. A new kind of result is a new recorder here, and a table for it."""

from collections.abc import Sequence

import numpy as np

from cascade_db.arrays import Floats, Ints, shares, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.struck import TERMS, Struck
from cascade_db.cascade.outcome import cut_off_mw
from cascade_db.grid.sets import fingerprints, packed, stacked

Columns = dict[str, np.ndarray]
"""Rows of a table. A column named `element` holds indices, and one named `elements` holds sets."""


def record(
    sampling: Sampling, struck: Sequence[Struck], terms: Floats, random: np.random.Generator
) -> dict[str, Columns]:
    """Return the rows by table. This also fills in the base's terms of cut-off load, which only a full record tells."""
    records = {}
    if sampling.has_shares:
        records["element_terms"] = joined_columns([_by_element(one, place) for place, one in enumerate(struck)])
    if sampling.purpose in ("assess", "plan"):
        records["drawn_states"] = _states(struck, sampling, random)
    if sampling.purpose == "assess" and (traced := _by_bus(struck[0], sampling.shape.traced, random)):
        records["bus_terms"], terms[0, :, TERMS.index("cut_off_mw")] = traced
    return records


def joined_columns(parts: Sequence[Columns]) -> Columns:
    return {
        name: (stacked if parts[0][name].ndim > 1 else np.concatenate)([part[name] for part in parts])
        for name in parts[0]
    }


def pick(size: Floats, order: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Pick about `count` rows by their size, evenly through their order. Return them, and the chance that each had."""
    if np.count_nonzero(size) <= count:
        return np.flatnonzero(size), np.ones(np.count_nonzero(size))
    chance, rows = np.minimum(count * size / size.sum(), 1), np.argsort(order, kind="stable")
    steps = np.floor(np.r_[0, np.cumsum(chance[rows])] + random.random())
    picked = np.sort(rows[np.diff(steps) > 0])
    return picked, chance[picked]


def _summed(keys: Columns, values: Columns) -> Columns:
    """Add up the values of rows with the same keys, which are whole numbers from 0."""
    packed_keys = np.ravel_multi_index(tuple(keys.values()), [int(key.max(initial=0)) + 1 for key in keys.values()])
    _, first, same = np.unique(packed_keys, return_index=True, return_inverse=True)
    totals = {name: sums(same, column, len(first)) for name, column in values.items()}
    return {name: key[first] for name, key in keys.items()} | totals


def _by_element(struck: Struck, variant: int) -> Columns:
    draw, element, risk_mw = struck.savings
    matters = np.abs(risk_mw) > 1e-9 * struck.response.threshold_mw * struck.weight[draw]
    keys = {"variant": np.full(len(draw), variant), "field": struck.group[draw], "element": element}
    return _summed({name: key[matters] for name, key in keys.items()}, {"risk_mw": risk_mw[matters]})


def _states(struck: Sequence[Struck], sampling: Sampling, random: np.random.Generator) -> Columns:
    """Keep a sample of the states that black out in any variant, and of those that lose less."""
    base = struck[0]
    _, first, same = np.unique(fingerprints(base.sets) + base.group, return_index=True, return_inverse=True)
    weight = sums(same, base.weight)
    entries = sums(same, base.weight * base.entries) / np.maximum(weight, 1e-300)
    lost_mw, is_blackout = base.outcomes.cascade_mw[first], np.any([one.risk_mw[first] > 0 for one in struck], axis=0)
    kinds = [(is_blackout, tuning.KEPT_BLACKOUTS)]
    if sampling.purpose == "plan":
        kinds.append((~is_blackout, tuning.KEPT_HARMLESS))
    elif sampling.base.scenario.hazard:
        kinds.append((~is_blackout & (lost_mw > 0), tuning.KEPT_SMALLER))
    picks = [pick(np.sqrt(weight) * is_kind, lost_mw, most, random) for is_kind, most in kinds]
    kept, chance = (np.concatenate(column) for column in zip(*picks, strict=True))
    return {
        "draw": first[kept],
        "field": base.group[first[kept]],
        "elements": packed(base.sets[first[kept]]),
        "lost_mw": lost_mw[kept],
        "is_blackout": base.risk_mw[first[kept]] > 0,
        "weight": weight[kept] / chance,
        "entries": entries[kept],
    }


def _by_bus(struck: Struck, count: int, random: np.random.Generator) -> tuple[Columns, Floats] | None:
    """Trace a few of the states that lose load. They stand for all, so that the buses add up to the block's figures."""
    lost_mw, weight = struck.outcomes.cascade_mw, struck.weight
    sizes = [weight * lost_mw, weight * struck.risk_mw * struck.entries]
    picked, chance = pick(shares(sizes[0]) + shares(sizes[1]), lost_mw, count, random)
    cascades = [cascade for draw in picked if (cascade := struck.response.cascade(struck.sets[draw]))]
    if not cascades:
        return None
    by_bus = np.array([cascade.bus_lost_mw for cascade in cascades])
    of_loss, of_blackouts = (
        size[picked] / chance * size.sum() / ((size[picked] / chance).sum() or 1) / lost_mw[picked] for size in sizes
    )
    row, bus = np.nonzero(by_bus)
    values = {
        "lost_mw": of_loss[row] * by_bus[row, bus],
        "loses": of_loss[row],
        "blackout_mw": of_blackouts[row] * by_bus[row, bus],
    }
    cut_off = sums(struck.group[picked], of_loss * [cut_off_mw(one) for one in cascades], struck.group[-1] + 1)
    return _summed({"field": struck.group[picked][row], "bus": bus}, values), cut_off
