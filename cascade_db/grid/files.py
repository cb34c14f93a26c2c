"""Read input files as bytes or text, within a size limit."""

import codecs
from pathlib import Path

from cascade_db.errors import CascadeError

MAX_FILE_MB = 256


def check_size(name: object, size_bytes: int, limit_mb: int = MAX_FILE_MB) -> None:
    if size_bytes > limit_mb * 2**20:
        raise CascadeError(
            f"{name} holds {size_bytes / 2**20:,.0f} MB of data, and the limit is {limit_mb} MB. "
            "Save only the part that the study needs."
        )


def read_bytes(path: Path, limit_mb: int = MAX_FILE_MB) -> bytes:
    try:
        check_size(path, path.stat().st_size, limit_mb)
        with path.open("rb") as file:
            data = file.read(limit_mb * 2**20 + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise CascadeError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    check_size(path, len(data), limit_mb)
    if not data.strip():
        raise CascadeError(f"{path} is empty. Check that it was saved or copied in full.")
    return data


def decode(data: bytes, name: object) -> str:
    """Return UTF-8, UTF-16 or Windows-1252 text, with every line end as a newline."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise CascadeError(f"{name} is not a text file. Check its extension, or save it as UTF-8.")
    dos_end_of_file = "\x1a"
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(dos_end_of_file)
