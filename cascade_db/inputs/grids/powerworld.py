"""PowerWorld aux files."""

from cascade_db.inputs.files import decode
from cascade_db.inputs.grids.draft import Draft
from cascade_db.inputs.grids.psse import _read


def read_aux_file(data: bytes, origin: str) -> Draft:
    return _read(decode(data, origin), origin, "powerworld", "a PowerWorld aux file")
