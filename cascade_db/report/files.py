"""Output files that appear whole or not at all."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from polars.exceptions import PolarsError

from cascade_db.errors import CascadeError
from cascade_db.wording import listed

MANIFEST = ".cascadedb-export.json"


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
    except (OSError, PolarsError) as error:  # Polars wraps the system's errors
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise CascadeError(f"Cannot write {path}: {reason}. Free some space, or choose another place.") from error


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@dataclass
class Exported:
    """The files that exports have written into one folder, with the SHA-256 of each."""

    folder: Path
    hashes: dict[str, str]
    claimed: list[Path] = field(default_factory=list)

    def name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def claim(self, names: Sequence[str]) -> list[Path]:
        """Return the paths of these files, unless one holds anything but what an export wrote."""
        paths = [self.folder / name for name in names]
        if others := [path for path in paths if path.is_file() and _sha256(path) != self.hashes.get(self.name(path))]:
            raise CascadeError(
                f"{listed(others, 3)} would be replaced, and no export wrote it as it is now. Nothing was written. "
                "Choose another folder, or move it away."
            )
        self.claimed += paths
        return paths


@contextmanager
def exporting(folder: Path) -> Iterator[Exported]:
    try:
        exported = Exported(folder, json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError):
        exported = Exported(folder, {})
    try:
        yield exported
    finally:
        if written := {exported.name(path): _sha256(path) for path in exported.claimed if path.is_file()}:
            write_text(folder / MANIFEST, json.dumps(exported.hashes | written, indent=0))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_replaceable(path: Path) -> None:
    if not path.exists():
        return
    if not path.is_file():
        raise CascadeError(f"{path} is a folder or a device. Give the name of a file.")
    with path.open("rb") as file:
        if file.read(12)[8:] == b"DUCK":
            raise CascadeError(f"{path} is a database, and would be overwritten. Choose another name.")
