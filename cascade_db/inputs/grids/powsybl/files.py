"""CGMES, XIIDM and UCTE-DEF files, checked as data and then loaded by pypowsybl.

pypowsybl never sees a user's path or archive. It gets a new zip in memory, of the files that passed the checks.
"""

import io
import logging
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import filterfalse
from logging.handlers import BufferingHandler
from pathlib import Path, PurePosixPath

from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.archives import MOST_MEMBERS, ZIP, unzipped
from cascade_db.inputs.files import MAX_FILE_MB, check_nesting, check_size, decode, read_bytes, refusing
from cascade_db.inputs.grids.draft import Caution, Draft
from cascade_db.inputs.grids.powsybl.network import draft_of_powsybl
from cascade_db.inputs.xml import check_xml
from cascade_db.wording import counted, listed, quoted

_XML = (".xiidm", ".iidm", ".xml")
_UCTE = (".uct", ".ucte")
SUFFIXES = (*_XML, ".jiidm", ".biidm", *_UCTE, ".zip")
_HARMLESS = re.compile(r"Location of boundaries|Country enum|resistance.* \(0\.0 ohm\)|\(0\.0 S\)|For LTCs")
"""Warnings that change nothing, such as that of a valid resistance of 0."""


def read_powsybl_file(data: bytes, origin: str) -> Draft:
    return _read({origin: data}, origin)


def read_cgmes_folder(path: Path) -> Draft:
    files = [file for file in sorted(path.iterdir()) if file.is_file() and file.suffix.lower() in (".xml", ".zip")]
    if not files:
        raise CascadeError(
            f"{path} is a folder with no buses.csv and no XML files, so neither a PyPSA network nor a CGMES model. "
            "Give a grid file."
        )
    check_size(path, sum(file.stat().st_size for file in files))
    return _read({file.name: read_bytes(file) for file in files}, path.resolve().name)


def _read(files: dict[str, bytes], origin: str) -> Draft:
    kind, members, unused = _recognised(_unpacked(files, origin), origin)
    with _warnings():  # on import it warns of its own extras
        pypowsybl = import_extra("pypowsybl", "powsybl", f"Reading {kind}")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    parameters = {}
    if kind == "CGMES" and any(b"PositionPoint" in data for data in members.values()):
        parameters["iidm.import.cgmes.post-processors"] = "cgmesGLImport"
    with refusing(origin, kind), _warnings() as warnings:
        network = pypowsybl.network.load_from_binary_buffer(packed, parameters)
    draft = draft_of_powsybl(network, origin)
    if unused:
        draft.notes.append(f"These files in {origin} are no part of the grid, and are not read: {listed(unused)}.")
    draft.notes.extend(_by_kind([record.getMessage().partition("\n")[0] for record in warnings]))
    return draft


def _unpacked(files: dict[str, bytes], origin: str) -> dict[str, bytes]:
    """Open zips, and zips in them, as CGMES profiles are often exchanged. One size limit covers them all."""
    for _ in range(2):
        packed = {name: data for name, data in files.items() if name.lower().endswith(".zip") or name == origin}
        for name, data in packed.items():
            if data.startswith(ZIP):
                del files[name]
                room_mb = MAX_FILE_MB - sum(map(len, files.values())) / 2**20
                files |= {f"{name}/{path}": inner for path, inner in unzipped(data, name, room_mb).items()}
                if len(files) > MOST_MEMBERS:
                    raise CascadeError(f"{origin} holds more than {MOST_MEMBERS:,} files, which is the limit.")
    if deep := [name for name in files if name.lower().endswith(".zip")]:
        raise CascadeError(f"{deep[0]} is no zip archive, or lies more than two deep in others. Unpack it first.")
    return files


def _recognised(files: dict[str, bytes], origin: str) -> tuple[str, dict[str, bytes], list[str]]:
    """Return the format, its files under names that pypowsybl knows, and the names of the other files."""
    profiles: dict[str, bytes] = {}
    grids = []
    unused = []
    for name, data in files.items():
        suffix = PurePosixPath(name).suffix.lower()
        root = check_xml(data, name) if suffix in _XML else ""
        if root.endswith(" RDF"):
            plain = re.sub(r"[^\w.-]", "_", PurePosixPath(name).stem, flags=re.ASCII)
            profiles[f"{plain}.xml" if f"{plain}.xml" not in profiles else f"{len(profiles)}_{plain}.xml"] = data
        elif root.endswith(" network"):
            grids.append(("XIIDM", {"grid.xiidm": data}))
        elif suffix == ".jiidm":
            check_nesting(text := decode(data, name), name)
            grids.append(("JIIDM", {"grid.jiidm": text.encode()}))
        elif suffix == ".biidm":
            grids.append(("BIIDM", {"grid.biidm": data}))
        elif suffix in _UCTE:
            grids.append(("UCTE-DEF", {"grid.uct": decode(data, name).encode()}))
        else:
            unused.append(quoted(PurePosixPath(name).name))
    if profiles:
        _require_one_hour(profiles, origin)
        grids.append(("CGMES", profiles))
    if len(grids) != 1:
        raise CascadeError(
            f"{origin} holds {counted(len(grids), 'grid')} in CGMES, XIIDM or UCTE-DEF. Give exactly one, and unpack "
            "a file of any other format first."
        )
    return *grids[0], unused


def _require_one_hour(profiles: dict[str, bytes], origin: str) -> None:
    """pypowsybl would mix the loads and outputs of several hours."""
    headers = [data[:20_000] for data in profiles.values()]
    hours = {
        time[1].decode(errors="replace")
        for header in headers
        if re.search(rb"Model\.profile>[^<]*SteadyStateHypothesis", header)
        and (time := re.search(rb"Model\.scenarioTime>\s*([^<]{16})", header))
    }
    if len(hours) > 1:
        raise CascadeError(f"{origin} holds SSH profiles for {listed(map(quoted, sorted(hours)))}. Keep one time's.")


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    """pypowsybl logs what it ignores or repairs, and by default the log goes nowhere."""
    logger, collector = logging.getLogger("powsybl"), BufferingHandler(sys.maxsize)
    level, propagates = logger.level, logger.propagate
    logger.addHandler(collector)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    try:
        yield collector.buffer
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagates


def _by_kind(warnings: list[str]) -> list[str]:
    """Give one note for each kind of warning. Those of a kind differ only in ids and numbers."""
    kinds: dict[str, list[str]] = {}
    for warning in filterfalse(_HARMLESS.search, warnings):
        words = re.sub(r"'[^']*'", "", warning[:300]).split()
        kinds.setdefault(" ".join(word for word in words if word.isalpha() and word.islower()), []).append(warning)
    return [
        Caution(f"pypowsybl warns: {quoted(first, 300)}" + (f", and {len(others):,} more like it." if others else "."))
        for first, *others in kinds.values()
    ]
