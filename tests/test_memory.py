import duckdb
import polars as pl
import pytest

from cascade_db import CascadeError
from cascade_db.inputs.files import refusing

SHORTAGES = [
    MemoryError(),
    OSError(12, "Cannot allocate memory"),
    ImportError("_ufuncs.so: failed to map segment from shared object"),
    RuntimeError("can't start new thread"),
    duckdb.Error("std::bad_alloc"),
    pl.exceptions.PanicException("OS can't spawn worker thread: Resource temporarily unavailable (os error 11)"),
]


@pytest.mark.parametrize("error", SHORTAGES)
def test_a_lack_of_memory_is_never_a_traceback_or_a_damaged_file(cli, monkeypatch, tmp_path, error):
    def fail(*_, **__):
        raise error

    (database := tmp_path / "a.duckdb").touch()
    monkeypatch.setattr(duckdb, "connect", fail)
    assert cli("sql", database, "SELECT 1", status=1).err.startswith("Error: Memory ran out.")
    with pytest.raises(CascadeError, match=r"^Memory ran out"), refusing("a.xlsx", "a workbook"):
        fail()
