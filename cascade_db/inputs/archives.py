"""Zip and gzip files, unpacked in memory and within the size limit. A member's name is never used as a path."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import MAX_FILE_MB, check_size, refusing
from cascade_db.wording import quoted

ZIP = b"PK\x03\x04"
MOST_MEMBERS = 10_000
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}


def unzipped(data: bytes, name: str, limit_mb: float = MAX_FILE_MB) -> dict[str, bytes]:
    """Return a zip's files by name, without the hidden ones that macOS adds."""
    with refusing(name, "a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if len(members) > MOST_MEMBERS:
            raise CascadeError(f"{name} holds more than {MOST_MEMBERS:,} files, which is the limit. Pack fewer.")
        check_size(name, sum(member.file_size for member in members), limit_mb)
        files = {}
        for member in members:
            parts = member.filename.replace("\\", "/").split("/")
            if ".." in parts or not parts[0] or ":" in parts[0]:
                raise CascadeError(f"{name} holds {quoted(member.filename)}, a path outside it. Pack the files again.")
            if member.is_dir() or parts[0] == "__MACOSX" or parts[-1] == ".DS_Store":
                continue
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without bound
                raise CascadeError(f"{name} uses an unusual compression. Pack it again as an ordinary zip.")
            if (path := "/".join(parts)) in files:
                raise CascadeError(f"{name} holds {quoted(path)} twice. Pack it again with one.")
            with archive.open(member) as file:
                files[path] = file.read(member.file_size)  # a false size fails the checksum
        return files


def decompressed(data: bytes, name: str, limit_mb: int = MAX_FILE_MB) -> bytes:
    """Return what a gzip, bzip2 or xz file holds, or any other data as it is."""
    for magic, opened in _STREAMS.items():
        if data.startswith(magic):
            with refusing(name, "a compressed file"), opened(io.BytesIO(data)) as file:
                inner: bytes = file.read(limit_mb * 2**20 + 1)
            if len(inner) > limit_mb * 2**20:
                raise CascadeError(f"{name} unpacks past the limit of {limit_mb} MB. Save only what the study needs.")
            return inner
    return data
