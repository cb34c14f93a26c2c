"""Under a footprint or a track, substations fail whole, even in a case that was ingested without them as elements."""

from dataclasses import replace

import numpy as np

from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.substations import substations


def with_substations(case: Case) -> Case:
    """Put substations after the case's own elements, unless it has some.

    Those out of service count too, so that they have the same ids in every what-if.
    """
    if any(element.kind == "substation" for element in case.elements):
        return case
    stations = substations(case.grid)
    buses = np.split(np.argsort(stations.of_bus, kind="stable"), np.cumsum(np.bincount(stations.of_bus))[:-1])
    added = (
        Element(f"substation {name}", "substation", buses=tuple(own.tolist()))
        for name, own in zip(stations.names, buses, strict=True)
    )
    return replace(case, elements=(*case.elements, *added))
