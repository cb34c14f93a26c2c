"""Read input files as bytes or text, within a size limit."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cascade_db.errors import OUT_OF_MEMORY, CascadeError
from cascade_db.journal import journal
from cascade_db.memory import ran_out_of_memory

MAX_FILE_MB = 256
MAX_DEPTH = 32


def check_size(name: object, size_bytes: int, limit_mb: float = MAX_FILE_MB) -> None:
    if size_bytes > limit_mb * 2**20:
        raise CascadeError(
            f"{name} holds {size_bytes / 2**20:,.0f} MB of data, and the limit is {limit_mb:,.0f} MB. "
            "Save only the part that the study needs."
        )


def check_nesting(text: str, name: str) -> None:
    """Refuse JSON or TOML whose brackets nest past the limit."""
    bare = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text).encode(), np.uint8)
    brackets = bare[np.isin(bare, list(b"[]{}"))]
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MAX_DEPTH:
        raise CascadeError(f"{name} is nested more than {MAX_DEPTH} deep, which is the limit. Check the file.")


@contextmanager
def refusing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a bad file into a refusal."""
    try:
        yield
    except (CascadeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust code is no Exception
        if ran_out_of_memory(error):
            raise CascadeError(f"{OUT_OF_MEMORY} {name} was being read.") from error
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:300]
        raise CascadeError(
            f"{name} cannot be read as {kind} ({cause or type(error).__name__}). Correct it, or save it again."
        ) from error


def read_bytes(path: Path, limit_mb: int = MAX_FILE_MB) -> bytes:
    try:
        check_size(path, path.stat().st_size, limit_mb)
        with path.open("rb") as file:
            data = file.read(-1 if path.is_file() else limit_mb * 2**20 + 1)  # a pipe has no size to check beforehand
    except OSError as error:
        raise CascadeError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    check_size(path, len(data), limit_mb)
    if not data.strip():
        raise CascadeError(f"{path} is empty. Check that it was saved or copied in full.")
    journal().read(path, data)
    return data


def decode(data: bytes, name: object) -> str:
    """Return UTF-8, UTF-16 or Windows-1252 text, with every line end as a newline."""
    if data.isascii():  # as most files are, and ftfy is slow to import
        text = data.decode()
    else:
        import ftfy

        with refusing(str(name), "text"):
            text = ftfy.guess_bytes(data)[0]
    if "\0" in text:
        raise CascadeError(f"{name} is not a text file. Check its extension, or save it as UTF-8.")
    dos_end_of_file = "\x1a"
    return text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").rstrip(dos_end_of_file)
