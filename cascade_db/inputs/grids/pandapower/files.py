"""pandapower's JSON files, read as data. Its own reader imports whatever classes a file names."""

import json
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.files import check_nesting, decode, refusing
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.frames import quietly
from cascade_db.inputs.grids.pandapower.network import READ, UNSUPPORTED, draft_of_net

_SETTINGS = ("name", "f_hz", "sn_mva", "version", "format_version", "converged", "OPF_converged")


def read_json_file(data: bytes, origin: str) -> Draft:
    pandapower = import_extra("pandapower", "pandapower", "Reading a pandapower network")
    with refusing(origin, "a pandapower JSON file"), quietly():
        stored = _unwrapped(_loaded(decode(data, origin), origin), origin)
        if not isinstance(stored, dict) or "bus" not in stored:
            raise CascadeError(f"{origin} is not a pandapower network. Save one with pandapower.to_json.")
        if lacking := [name for name in ("line", "trafo", "load") if name not in stored]:
            raise CascadeError(
                f"{origin} lacks the table {lacking[0]}, which pandapower always writes. Save it again with to_json."
            )
        net = pandapower.create_empty_network()
        net["format_version"] = stored.get("version", net["format_version"])
        for name, value in stored.items():
            if name in _SETTINGS:
                net[name] = _unwrapped(value, origin) if isinstance(value, dict) else value
            elif _is_table(value) and not name.startswith("_"):
                net[name] = _frame(_unwrapped(value, origin), value.get("dtype", {}))
            elif name in (*READ, *UNSUPPORTED):
                raise CascadeError(
                    f"{origin}: the table {name} is in a form that is not read. Load the network in pandapower, "
                    "and save it again with to_json."
                )
        controllers = net["controller"]
        net["controller"] = controllers.iloc[:0]  # converting would call on their objects, which are never built
        pandapower.convert_format(net)
        net["controller"] = controllers
        if "characteristic" in net:
            curves = net["characteristic"]
            curves["object"] = [_characteristic(stored, origin) for stored in curves["object"]]
    return draft_of_net(net, origin)


def _is_table(value: Any) -> bool:
    is_frame = isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")
    return is_frame and value.get("orient") == "split"


def _loaded(text: str, origin: str) -> Any:
    check_nesting(text, origin)
    return json.loads(text)


def _unwrapped(value: Any, origin: str) -> Any:
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return _loaded(inner, origin) if isinstance(inner, str) and inner.lstrip().startswith("{") else inner


def _frame(table: dict[str, Any], dtypes: dict[str, str]) -> Any:
    import pandas as pd

    frame = pd.DataFrame(table["data"], table["index"] or pd.RangeIndex(0), table["columns"])
    for column in frame.columns:
        kind = str(dtypes.get(column, ""))
        if kind.lower().startswith("float"):
            frame[column] = frame[column].astype(float)
        elif kind in ("bool", "int32", "int64", "uint32") and frame[column].notna().all():
            frame[column] = frame[column].astype(bool if kind == "bool" else "int64")
    return frame


def _characteristic(stored: Any, origin: str) -> Any:
    """Rebuild from its points the curve by which pandapower 2 lets an impedance follow a tap."""
    from pandapower.control.util.characteristic import default_interp1d
    from scipy.interpolate import PchipInterpolator

    def curve(tap: float) -> Any:
        kind = stored["_class"]
        values = _unwrapped(stored, origin)
        if kind not in ("Characteristic", "SplineCharacteristic"):
            raise CascadeError(f"{origin}: a transformer follows a {kind}, which is not read. Give it a vk_percent.")
        x, y = ([float(_unwrapped(one, origin)) for one in _unwrapped(values[f"{axis}_vals"], origin)] for axis in "xy")
        if kind == "Characteristic":
            return np.interp(tap, x, y)
        if values.get("interpolator_kind") == "Pchip":
            return PchipInterpolator(x, y)(tap)
        given = values | values.get("kwargs", {})
        options = {key: _unwrapped(given[key], origin) for key in ("kind", "fill_value") if key in given}
        if isinstance(options.get("fill_value"), list):
            options["fill_value"] = tuple(options["fill_value"])
        return default_interp1d(x, y, **options)(tap)

    return curve
