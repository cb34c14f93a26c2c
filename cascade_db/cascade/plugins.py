"""Other simulators: naming them, and building one when the user asks for it.

A case records only its simulator's name. Code is imported when the user passes that name again,
never because a database holds it.
"""

import math
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Simulator
from cascade_db.digests import code_digest
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.wording import flag

DEFAULT = "dc"
BUILT_IN = {DEFAULT: "cascade_db.cascade.dc.simulator:DcSimulator", "ac": "cascade_db.cascade.ac.simulator:AcSimulator"}
"""These are the package's own code, so they need no checking, and a case that names one may use it unasked."""
ENTRY_POINT_GROUP = "cascadedb.simulators"

Factory = Callable[[Case], Simulator]
SimulatorSpec = str | Factory | None
"""A class or function that takes a `Case`; its import path, "module:name"; or an entry point's name."""


def simulator_name(spec: SimulatorSpec) -> str:
    """Return the name to record. An object, its import path and its entry point all give the same one."""
    if spec is None:
        return DEFAULT
    if isinstance(spec, str):
        path = spec
    elif callable(spec):
        named = spec if hasattr(spec, "__qualname__") else type(spec)
        path = getattr(spec, "simulator_name", None) or f"{named.__module__}:{named.__qualname__}"
        if "<lambda>" in path or path == "functools:partial":
            raise CascadeError(
                "This simulator has no name to record with the case. Define it with `class` or `def`, "
                "or set its `simulator_name` attribute."
            )
    else:
        raise CascadeError(
            f"A simulator is given as a class or function that takes a Case, not as a {type(spec).__name__} "
            "instance: each worker builds its own."
        )
    if path in BUILT_IN:  # listing the entry points takes milliseconds
        return path
    known = {point.value: point.name for point in entry_points(group=ENTRY_POINT_GROUP)}
    return known.get(path, path)


def simulator_version(spec: SimulatorSpec) -> str:
    """Return the simulator's `simulator_version` attribute, or else a digest of its code."""
    factory = _factory(spec)
    declared = getattr(factory, "simulator_version", None)
    return code_digest(factory, with_data=False) if declared is None else str(declared)


def has_ability(spec: SimulatorSpec, ability: type) -> bool:
    """Tell, without building it, whether a simulator will have one of the abilities in `protocol.py`."""
    return issubclass(cast(type, _factory(spec)) if simulator_name(spec) in BUILT_IN else CheckedSimulator, ability)


def require_simulator(recorded_name: str, spec: SimulatorSpec) -> None:
    """Refuse to go on with another simulator than the one that the case's results come from."""
    given = simulator_name(spec)
    if given == recorded_name:
        return
    if spec is None:
        raise CascadeError(
            f"This case uses the simulator {recorded_name!r}, and a database never runs code by itself. "
            f"If you trust that code, pass {flag('simulator')} {recorded_name}."
        )
    raise CascadeError(
        f"This case uses the simulator {recorded_name!r}, not {given!r}. Ingest the grid again with "
        f"{flag('simulator')} {given}, or compare the two with `cascadedb recheck`."
    )


def build_simulator(spec: SimulatorSpec, case: Case) -> Simulator:
    name = simulator_name(spec)
    factory = _factory(spec)
    if name in BUILT_IN:
        return factory(case)
    if any(len(units) for _, units in case.members):
        raise CascadeError(
            f"The simulator {name!r} takes only branch outages, and some of the case's elements hold units. "
            "Ingest the grid again without those elements."
        )
    try:
        simulator = factory(case)
    except CascadeError:
        raise
    except Exception as error:
        raise CascadeError(
            f"The simulator {name!r} could not be built from the case ({type(error).__name__}: {error})."
        ) from error
    if not callable(getattr(simulator, "lost_mw", None)):
        raise CascadeError(f"The simulator {name!r} needs a method lost_mw(outages, stop_at_mw).")
    return CheckedSimulator(simulator, name, case)


def _factory(spec: SimulatorSpec) -> Factory:
    if spec is not None and not isinstance(spec, str):
        return spec
    spec = BUILT_IN.get(spec or DEFAULT, spec or DEFAULT)
    known = {} if ":" in spec else {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if spec not in known and ":" not in spec:
        raise CascadeError(
            f"There is no simulator {spec!r}. Choose from {', '.join([*BUILT_IN, *sorted(known.keys() - BUILT_IN)])}, "
            "or give an import path such as my_module:MySimulator."
        )
    try:
        return (known.get(spec) or EntryPoint(spec, spec, ENTRY_POINT_GROUP)).load()
    except CascadeError:
        raise
    except Exception as error:
        raise CascadeError(
            f"Cannot import the simulator {spec!r} ({type(error).__name__}: {error}). "
            "Install its package, or add its folder to PYTHONPATH."
        ) from error


class CheckedSimulator:
    """A user's simulator, whose failures and impossible answers become errors that name the outages."""

    def __init__(self, simulator: Simulator, name: str, case: Case) -> None:
        self._simulator = simulator
        self._name = name
        self._case = case
        self._load_mw = case.grid.load_mw

    def lost_mw(self, outages: Ints, stop_at_mw: float = math.inf) -> float:
        outages = self._case.opened_by(outages)[0] if self._case.elements else outages
        try:
            lost_mw = float(self._simulator.lost_mw(outages.copy(), stop_at_mw))
        except Exception as error:
            raise self._error(outages, f"failed ({type(error).__name__}: {error})") from error
        rounding_mw = 1e-9 * self._load_mw
        if not -rounding_mw <= lost_mw <= self._load_mw + rounding_mw:
            raise self._error(outages, f"returned {lost_mw:g} MW")
        return min(max(lost_mw, 0.0), self._load_mw)

    def _error(self, outages: Ints, fault: str) -> CascadeError:
        return CascadeError(
            f"The simulator {self._name!r} {fault} for the outage of branch ids {(outages + 1).tolist()}. "
            f"It must return the load lost, from 0 to {self._load_mw:,.2f} MW."
        )
