"""The grid.xml of a USGS ShakeMap: ground motion at the nodes of a regular grid."""

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import refusing
from cascade_db.inputs.xml import parse_xml
from cascade_db.outages.hazards.footprints import Footprint, bilinear
from cascade_db.outages.hazards.intensity import INDEX, Unit, measure_of, parse_unit
from cascade_db.sphere import east_of
from cascade_db.wording import listed, quoted


def read_shakemap(data: bytes, name: str, column: str | None, given: Unit | None) -> Footprint:
    """Read peak ground acceleration, unless another field is named."""
    root = parse_xml(data, name)
    if root.tag != "shakemap_grid":
        raise CascadeError(f"{name} is XML, but no ShakeMap grid. Give the event's grid.xml, or save it as GeoJSON.")
    with refusing(name, "a ShakeMap grid"):
        fields = {field.attrib["name"].upper(): field.attrib for field in root.iter("grid_field")}
        wanted = (column or "PGA").upper()
        if wanted not in fields:
            raise CascadeError(f"{name} has no field {quoted(wanted)}. Set `column` to one of {listed(fields)}.")
        stated = fields[wanted]["units"]
        unit = Unit(INDEX, 1.0) if wanted == "MMI" else parse_unit(stated)
        if given not in (None, unit):
            raise CascadeError(f"{name} gives {wanted} in {quoted(stated)}. Remove the hazard's `unit`.")
        shape = {key: value for one in root.iter("grid_specification") for key, value in one.attrib.items()}
        across, down = int(shape["nlon"]), int(shape["nlat"])
        numbers = np.array(root.findtext("grid_data", "").split(), float)
        if len(numbers) != across * down * len(fields):
            raise CascadeError(
                f"{name} promises {across} × {down} points of {len(fields)} fields, and holds "
                f"{len(numbers):,} numbers. Download it again."
            )
        nodes = numbers.reshape(down, across, -1)
        longitude, latitude, values = (nodes[..., int(fields[key]["index"]) - 1] for key in ("LON", "LAT", wanted))
        if np.ptp(longitude, axis=0).max() > 1e-3 or np.ptp(latitude, axis=1).max() > 1e-3:
            raise CascadeError(f"{name}: its points are not in rows from west to east. Download it again.")
        longitudes, rising = east_of(longitude[0], longitude[0, 0]), np.argsort(latitude[:, 0])
        latitudes = latitude[rising, 0]
        at = bilinear(longitudes, latitudes, np.where(values < 0, np.nan, values)[rising].T * unit.to_si)
    return Footprint(
        name, measure_of(wanted, unit.measure), at, (longitudes[0], latitudes[0], longitudes[-1], latitudes[-1])
    )
