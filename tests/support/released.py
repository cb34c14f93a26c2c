"""The databases that each format's release wrote, with every verb."""

import lzma
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "releases"
RELEASED_GRID = FOLDER / "format_1.m"


def released(folder, version):
    path = folder / f"format_{version}.duckdb"
    path.write_bytes(lzma.decompress((FOLDER / f"{path.name}.xz").read_bytes()))
    return path
