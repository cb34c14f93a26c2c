"""Output files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from polars.exceptions import PolarsError
from xlsxwriter.exceptions import XlsxFileError

from cascade_db.errors import CascadeError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block succeeds."""
    path = Path(path)
    try:
        _check_replaceable(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f".{os.getpid()}.{path.name}")
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except (OSError, PolarsError, XlsxFileError) as error:  # the two libraries wrap the system's errors
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise CascadeError(f"Cannot write {path}: {reason}. Free some space, or choose another place.") from error


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _check_replaceable(path: Path) -> None:
    if not path.exists():
        return
    if not path.is_file():
        raise CascadeError(f"{path} is a folder or a device. Give the name of a file.")
    with path.open("rb") as file:
        if file.read(12)[8:] == b"DUCK":
            raise CascadeError(f"{path} is a database, and would be overwritten. Choose another name.")
