"""What earlier releases made public, and a database that each format's release wrote with every verb."""

import lzma
import tomllib
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "releases"
RELEASED = tomllib.loads((FOLDER / "names.toml").read_text(encoding="utf-8"))
RELEASED_GRID = FOLDER / "format_1.m"


def format_1(folder):
    path = folder / "format_1.duckdb"
    path.write_bytes(lzma.decompress((FOLDER / "format_1.duckdb.xz").read_bytes()))
    return path
