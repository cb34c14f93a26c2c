"""A scenario says how outages depend on one another, and so gives each set of branches a probability."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.numbering import element_ids, element_indices
from cascade_db.outages.copula import joint_probability, positive_definite
from cascade_db.outages.data import OutageData
from cascade_db.outages.distance import branch_distance_km, outage_correlation
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import Terms


@dataclass(frozen=True)
class Kernel:
    """Adds rho0 exp(-distance / length) to the correlation of every pair."""

    rho0: float
    length_km: float


@dataclass(frozen=True)
class SharedAttribute:
    """Adds `rho` to the correlation of two elements that have a group in common."""

    attribute: str
    rho: float
    groups: tuple[tuple[int, ...], ...] = field(repr=False)
    """For each column of the user's table, each branch's group; -1 for none."""
    others: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    """The same for the other elements, if the table names any."""

    @cached_property
    def _columns(self) -> Ints:
        return np.array(self.groups, np.int64)

    def columns(self, outage_data: OutageData) -> Ints:
        rows = outage_data.rows_in(self._columns.shape[1])
        columns = np.where(rows >= 0, self._columns[:, rows], -1)
        columns[:, [number - 1 for number in outage_data.new_ends if number > self._columns.shape[1]]] = -1
        if self.others:
            columns[:, outage_data.branch_count :][:, : len(self.others[0])] = self.others
        return columns

    def links(self, first: Ints, second: Ints, outage_data: OutageData) -> Flags:
        columns = self.columns(outage_data)
        linked = np.zeros(np.broadcast_shapes(first.shape, second.shape), bool)
        for one in columns:
            for other in columns:
                linked |= (one[first] == other[second]) & (one[first] >= 0)
        return linked


@dataclass(frozen=True)
class UserFunction:
    """A user's Python function of branch pairs. Only its name and a digest of its code are ever stored."""

    name: str
    call: Callable[..., Floats] | None = field(default=None, compare=False)
    digest: str | None = None


@dataclass(frozen=True)
class Scenario:
    """A copula, and a correlation for each pair: the sum of its kernels, attributes, terms and function."""

    name: str
    kernels: tuple[Kernel, ...] = ()
    shared: tuple[SharedAttribute, ...] = ()
    degrees_of_freedom: float | None = None
    """None for the Gaussian copula."""
    distance: UserFunction | None = None
    """(ids, ids) -> km, in place of the distance on the map."""
    correlation: UserFunction | None = None
    """(ids, ids, km) -> correlation."""
    hazard: Hazard | None = None
    """An event whose failure probabilities take the place of the outage rates."""
    terms: Terms | None = None
    sites: Sites | None = None
    """The substations that `terms` speaks of."""

    @classmethod
    def paper(cls, rho0: float, length_km: float) -> "Scenario":
        """Return the model of Clarfeld et al.: a Gaussian copula with one kernel."""
        if not 0 <= rho0 < 1:
            raise CascadeError(f"rho0 must be at least 0 and below 1, not {rho0}.")
        if not 0 <= length_km < np.inf:
            raise CascadeError(f"The correlation length must be 0 km or more, and finite, not {length_km}.")
        kernel = Kernel(abs(float(rho0)), abs(float(length_km)))
        return cls(_paper_name(kernel), (kernel,))

    @property
    def rho0(self) -> float | None:
        return self.kernels[0].rho0 if self._is_paper else None

    @property
    def length_km(self) -> float | None:
        return self.kernels[0].length_km if self._is_paper else None

    @property
    def _is_paper(self) -> bool:
        return len(self.kernels) == 1 and self == Scenario(_paper_name(self.kernels[0]), self.kernels)

    @property
    def is_correlated(self) -> bool:
        """False if every pair's correlation is zero."""
        has_kernel = any(one.rho0 and one.length_km for one in self.kernels)
        return bool(has_kernel or self.shared or self.correlation or (self.terms and self.terms.shared_variance))

    @property
    def uses_positions(self) -> bool:
        has_kernel = any(one.rho0 and one.length_km for one in self.kernels)
        is_placed = self.hazard and self.hazard.positions_digest
        return bool(has_kernel or self.correlation or (self.terms and self.terms.length_km) or is_placed)

    def names(self, outage_data: OutageData) -> Flags:
        """Flag the elements other than branches whose outages it speaks of by name."""
        is_named = np.full(len(outage_data.can_fail), bool(self.hazard or self.correlation))
        for shared in self.shared:
            is_named |= (shared.columns(outage_data) >= 0).any(axis=0)
        return is_named

    @cached_property
    def scenario_id(self) -> int:
        """Follows from its name and definition. It is never 0, and short enough for a spreadsheet to keep whole."""
        return 1 + int.from_bytes(hashlib.sha256(self.to_json().encode()).digest()[:6], "little")

    @property
    def uses_function(self) -> bool:
        return bool(self.distance or self.correlation)

    @property
    def runnable(self) -> bool:
        """False if it rests on a Python function that this process was not given."""
        return all(function.call for function in (self.distance, self.correlation) if function)

    def to_json(self) -> str:
        """A key that format 1 lacks is left out when it is empty, so that those scenarios keep their ids."""
        functions = {"distance_digest": self.distance, "correlation_digest": self.correlation}
        newer: dict[str, object] = {key: function and function.digest for key, function in functions.items()}
        newer["hazard"] = self.hazard and self.hazard.to_dict()
        newer["terms"] = self.terms and asdict(self.terms)
        newer["sites"] = self.sites and [self.sites.low, self.sites.high, self.sites.branch_count]
        return json.dumps(
            {
                "name": self.name,
                "kernels": [asdict(kernel) for kernel in self.kernels],
                "shared": [{key: value for key, value in asdict(one).items() if value != ()} for one in self.shared],
                "degrees_of_freedom": self.degrees_of_freedom,
                "distance": self.distance and self.distance.name,
                "correlation": self.correlation and self.correlation.name,
                **{key: value for key, value in newer.items() if value},
            },
            separators=(",", ":"),
        )

    @classmethod
    def from_json(cls, text: str) -> "Scenario":
        stored = json.loads(text)
        return cls(
            name=stored["name"],
            kernels=tuple(Kernel(**kernel) for kernel in stored["kernels"]),
            shared=tuple(
                SharedAttribute(
                    one["attribute"], one["rho"], *(tuple(map(tuple, one.get(key, ()))) for key in ("groups", "others"))
                )
                for one in stored["shared"]
            ),
            degrees_of_freedom=stored["degrees_of_freedom"],
            distance=stored["distance"] and UserFunction(stored["distance"], None, stored.get("distance_digest")),
            correlation=stored["correlation"]
            and UserFunction(stored["correlation"], None, stored.get("correlation_digest")),
            hazard=Hazard.from_dict(stored["hazard"]) if "hazard" in stored else None,
            terms=Terms(**stored["terms"]) if "terms" in stored else None,
            sites=Sites.of(np.array(stored["sites"][:2]).T, stored["sites"][2]) if "sites" in stored else None,
        )


def _paper_name(kernel: Kernel) -> str:
    return f"rho0={kernel.rho0:.15g}, L={kernel.length_km:.15g} km"


PAPER_SCENARIOS = tuple(
    Scenario.paper(rho0, length_km) for rho0 in (0, 0.05, 0.1, 0.15) for length_km in (0, 100, 200, 300)
)


TYPICAL = "typical"
TYPICAL_TERMS = Terms(constant=0.116, decay=0.618, length_hops=0.636)
"""What `calibrate` fits to the automatic line outages of the Bonneville Power Administration in 1999."""


def outage_probabilities(scenario: Scenario, outage_data: OutageData) -> Floats:
    """Return each element's own probability of being out."""
    if scenario.hazard is None:
        return outage_data.outage_probability
    return np.minimum(scenario.hazard.probabilities(outage_data) * outage_data.rates.factor, 1.0)


def event_probabilities(scenario: Scenario, outage_data: OutageData) -> tuple[Floats, Floats]:
    """Return each event's share, and each element's probability in each. Without a hazard there is one event."""
    if scenario.hazard is None:
        return np.ones(1), outage_data.outage_probability[None]
    by_event = scenario.hazard.event_probabilities(outage_data) * outage_data.rates.factor
    return scenario.hazard.event_shares, np.minimum(by_event, 1.0)


def set_probabilities(scenario: Scenario, outage_data: OutageData, sets: Ints) -> Floats:
    """Return the probability that all of each set is out. Rows hold element indices, padded with -1."""
    sizes = (sets >= 0).sum(axis=1)
    probability = np.empty(len(sets))
    shares, by_event = event_probabilities(scenario, outage_data)
    for k in np.unique(sizes):
        members = sets[sizes == k, :k]
        first, second = np.triu_indices(k, 1)
        rho = pair_correlations(scenario, outage_data, members[:, first], members[:, second])
        if (invalid := ~positive_definite(rho, k)).any():
            ids = ", ".join(str(index + 1) for index in members[invalid][0])
            raise CascadeError(
                f"Scenario '{scenario.name}' gives branches {ids} the correlations "
                f"{rho[invalid][0].round(4).tolist()}. Their matrix is not positive definite, "
                "so the set has no probability. Use weaker correlations."
            )
        probability[sizes == k] = sum(
            share * joint_probability(own[members], rho, degrees_of_freedom=scenario.degrees_of_freedom)
            for share, own in zip(shares, by_event, strict=True)
        )
    return probability


def pair_correlations(scenario: Scenario, outage_data: OutageData, first: Ints, second: Ints) -> Floats:
    """Return the correlation of each pair of distinct branches. The index arrays broadcast."""
    if not scenario.runnable:
        raise CascadeError(
            f"Scenario '{scenario.name}' rests on a Python function, which a database never stores or runs. "
            "Pass it again from Python, as `threats=`, to bring its results up to date."
        )
    rho = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    kernels = [kernel for kernel in scenario.kernels if kernel.rho0 and kernel.length_km]
    if rho.size and (kernels or scenario.correlation):
        if scenario.distance:
            distance_km = _ask(scenario, scenario.distance, *_ids(first, second, outage_data), lowest=0, below=np.inf)
        else:
            distance_km = branch_distance_km(outage_data.segments_km[first], outage_data.segments_km[second])
        for kernel in kernels:
            rho += outage_correlation(distance_km, rho0=kernel.rho0, length_km=kernel.length_km)
        if scenario.correlation:
            rho += _ask(
                scenario, scenario.correlation, *_ids(first, second, outage_data), distance_km, lowest=-1, below=1
            )
    for shared in scenario.shared:
        rho += shared.rho * shared.links(first, second, outage_data)
    if scenario.terms and scenario.sites:
        rho += _of_terms(scenario.terms, scenario.sites, outage_data, first, second)
    if np.isnan(rho).any():
        raise CascadeError(f"Scenario '{scenario.name}' needs coordinates for every bus in service.")
    return rho


def site_rows(sites: Sites, outage_data: OutageData) -> tuple[Sites, Ints]:
    """Return the sites with those of what has been built since, and each element's row among them.

    A parallel circuit stands where its original does.
    """
    count, rows = outage_data.branch_count, outage_data.rows_in(sites.branch_count)
    rows[outage_data.named_others] = sites.branch_count + np.arange(len(outage_data.named_others))
    if not outage_data.new_ends:
        return sites, rows
    low, high = zip(*outage_data.new_ends.values(), strict=True)
    rows[element_indices(np.array([*outage_data.new_ends]), count)] = len(sites.low) + np.arange(len(low))
    return replace(sites, low=sites.low + low, high=sites.high + high), rows


def _of_terms(terms: Terms, sites: Sites, outage_data: OutageData, first: Ints, second: Ints) -> Floats:
    sites, rows = site_rows(sites, outage_data)
    segments_km = np.full((len(sites.low), 4), np.nan)
    if terms.length_km:
        placed = ~np.isnan(outage_data.segments_km[:, 0])
        segments_km[rows[placed]] = outage_data.segments_km[placed]
    return terms.correlations(sites, segments_km, rows[first], rows[second])


def _ids(first: Ints, second: Ints, outage_data: OutageData) -> tuple[Ints, Ints]:
    return element_ids(first, outage_data.branch_count), element_ids(second, outage_data.branch_count)


def _ask(
    scenario: Scenario, function: UserFunction, first: Ints, second: Ints, *more: Floats, lowest: float, below: float
) -> Floats:
    """Call a user's function with flat arrays of ids, the smaller id first, and check its answer."""
    assert function.call
    low, high = np.minimum(first, second), np.maximum(first, second)
    who = f"Scenario '{scenario.name}': the function {function.name}"
    try:
        answer = function.call(low.flatten(), high.flatten(), *(values.flatten() for values in more))
        values = np.broadcast_to(np.asarray(answer, float), low.size).reshape(low.shape)
    except Exception as error:
        raise CascadeError(
            f"{who} failed ({type(error).__name__}: {error}). It gets {2 + len(more)} NumPy arrays "
            "with one entry for each pair of branches, and must return one number for each pair."
        ) from error
    if (bad := ~((values >= lowest) & (values < below))).any():
        raise CascadeError(
            f"{who} gave {values[bad][0]} for branches {low[bad][0]} and {high[bad][0]}. "
            f"It must give at least {lowest} and less than {below}."
        )
    return values
