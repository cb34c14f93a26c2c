"""The tables of a RAWX file: PSS/E's data as JSON, with each table's field names."""

import json
from collections import defaultdict

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import check_nesting, refusing
from cascade_db.inputs.grids.psse.raw import Tables
from cascade_db.inputs.grids.records import Record


def rawx_tables(text: str, origin: str) -> Tables:
    check_nesting(text, origin)
    with refusing(origin, "a PSS/E RAWX file"):
        network = json.loads(text, parse_int=str, parse_float=str, parse_constant=str, strict=False)["network"]
        tables: Tables = defaultdict(list)
        for name, table in network.items():
            if table.get("data"):
                tables[name.lower()] = _records(
                    name, [field.lower() for field in table["fields"]], table["data"], origin
                )
    if not tables["caseid"]:
        raise CascadeError(f"{origin} has no caseid table. Save it again from PSS/E.")
    return tables


def _records(name: str, fields: list[str], data: list, origin: str) -> list[Record]:
    """A table that can have only one row gives it bare."""
    records = []
    for number, row in enumerate(data if isinstance(data[0], list) else [data], 1):
        record = Record(origin, f"{name} row {number}", {})
        if not isinstance(row, list) or len(row) > len(fields) or len(set(fields)) < len(fields):
            record.fail(f"the row does not fit the table's {len(fields)} fields", "Give each value its own field.")
        record.values = {key: str(value).strip() for key, value in zip(fields, row, strict=False) if value is not None}
        records.append(record)
    return records
