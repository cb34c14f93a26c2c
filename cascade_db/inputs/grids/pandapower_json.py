"""pandapower's JSON files, read as data. Its own reader imports whatever classes a file names."""

import json
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.files import check_nesting, decode, refusing
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.pandapower import draft_of_net, quietly

_SETTINGS = ("name", "f_hz", "sn_mva", "version", "format_version")


def read_json_file(data: bytes, origin: str) -> Draft:
    pandapower = import_extra("pandapower", "pandapower", "Reading a pandapower network")
    with refusing(origin, "a pandapower JSON file"), quietly():
        stored = _unwrapped(_loaded(decode(data, origin), origin), origin)
        if not isinstance(stored, dict) or "bus" not in stored:
            raise CascadeError(f"{origin} is not a pandapower network. Save one with pandapower.to_json.")
        net = pandapower.create_empty_network()
        net["format_version"] = stored.get("version", net["format_version"])
        for name, value in stored.items():
            if name in _SETTINGS:
                net[name] = _unwrapped(value, origin) if isinstance(value, dict) else value
            elif _is_table(value) and not name.startswith(("res_", "_", "controller", "charac")):
                net[name] = _frame(_unwrapped(value, origin), value.get("dtype", {}))
        pandapower.convert_format(net)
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
