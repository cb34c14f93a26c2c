"""Writing the study file that repeats a database's recorded commands, beside copies of their inputs."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.report.files import Exported, replacing, write_text
from cascade_db.store.reruns import figure_digests, stored_samplings
from cascade_db.store.runs import Command, commands
from cascade_db.store.session import Session
from cascade_db.study._record import FROM_PYTHON, names_file, sha256_of
from cascade_db.study._study_file import OF_INPUTS, kind_of
from cascade_db.wording import as_list, listed, valid_text

HEAD = """\
# `cascadedb run study.toml` repeats this study to the digit. Each step ends at the counts under its `stops`, whatever
# the clock says. Delete those to give it another goal.
"""


def write_study(session: Session, database: Path, exported: Exported) -> dict[Path, int]:
    """Return each file that was written, with its count of steps or else 1."""
    folder, history = database.resolve().parent, commands(session)
    kept = _needed(session, history)
    if not any(one.command == "ingest" for one in kept):
        raise CascadeError(f"{database} does not record its commands, as an earlier release made it. Make it anew.")
    if any(not any(one.made(run_id) for one in history) for run_id in session.read("samplings")["run_id"]):
        notices.warning("Some draws are of a command that was stopped. Run it to its end, and export again.")
    places = _places(kept, folder)
    hashes = {path: sha256 for one in kept for path, sha256 in one.files.items()}
    present = [path for path, sha256 in hashes.items() if sha256_of(folder / path) == sha256]
    for path in [path for path in hashes if path not in present]:
        notices.warning(
            f"{os.path.normpath(folder / path)} is missing, or has changed since it was read. Put the original at "
            f"{exported.folder / places[path]}."
        )
    tables = [_table(one, order, places) for order, one in enumerate(kept, 1)]
    is_beside = (exported.folder / database.name).resolve() == database.resolve()
    name = database.stem + "-repeated" * is_beside + database.suffix
    record = {
        "version": listed(sorted({one.package_version for one in kept})),
        "figures": figure_digests(session),
        "sha256": {places[path]: sha256 for path, sha256 in hashes.items()},
    }
    text = "\n".join([HEAD + tomli_w.dumps({"database": name}), *tables, tomli_w.dumps({"recorded": record})])
    file, *copies = exported.claim(["study.toml", *(places[path] for path in present)])
    for path, copy in zip(present, copies, strict=True):
        with replacing(copy) as scratch:
            shutil.copyfile(folder / path, scratch)
    write_text(file, valid_text(text))
    return {file: len(kept)} | dict.fromkeys(copies, 1)


def _needed(session: Session, history: Sequence[Command]) -> list[Command]:
    """Leave out the commands whose results a study file has withdrawn, and those whose input was replaced since."""
    ingests = {one.case_id: one for one in history if one.command == "ingest"}
    hashes = {path: sha256 for one in history for path, sha256 in one.files.items()}
    samplings, drawn = stored_samplings(session), set(session.read("drawn_blocks")["run_id"])
    newest, needed, cases = max((one.run_id for one in ingests.values()), default=0), [], set()
    for one in history:
        stands = any((case, own) in samplings for case, own in one.samplings)
        if objects := [key for key, paths in _named_files(one).items() if FROM_PYTHON in paths]:
            fault = f"`{one.command}` was given its {listed(objects)} as a Python object, which no file can name."
            if one.command in OF_INPUTS:
                raise CascadeError(f"{fault} Make the study from files.")
            notices.warning(f"{fault} It is left out.")
        elif one.command == "ingest":
            needed += [] if one.case_id in cases else [ingests[one.case_id]]
            cases.add(one.case_id)
        elif changed := [Path(path).name for path, sha256 in one.files.items() if hashes[path] != sha256]:
            if stands and one.step is None:
                notices.warning(f"Left out `{one.command}` on an earlier {listed(changed)}, which was since replaced.")
        elif one.step is None or not one.samplings or (stands and (one.run_id > newest or any(map(one.made, drawn)))):
            needed.append(one)
    return needed


def _named_files(command: Command) -> dict[str, list[str]]:
    keys = [one.name for one in fields(kind_of(command.command, command.settings)) if names_file(one)]
    return {key: as_list(command.settings[key]) for key in keys if key in command.settings}


def _places(kept: Sequence[Command], folder: Path) -> dict[str, str]:
    """Return where each input's copy goes. A file that is found through another keeps its place beside that one."""
    roots, wholes = dict[str, Path](), dict[str, Path]()
    for one in kept:
        named = [path for paths in _named_files(one).values() for path in paths]
        folders = [path for path in named if any(Path(path) == Path(file).parent for file in one.files)]
        own = {path: Path(os.path.normpath(folder / path)) for path in [*one.files, *folders]}
        is_linked = any(path not in named and str(Path(path).parent) not in folders for path in one.files)
        for path, whole in own.items():
            parents = [other.parent for other in own.values()] if is_linked else [whole.parent]
            parents += [whole.parent.parent] * (Path(path).parent.as_posix() in folders)
            roots[path] = Path(os.path.commonpath([*parents, roots.get(path, parents[0])]))
        wholes |= own
    numbers = {root: number for number, root in enumerate(dict.fromkeys(roots.values()), 1)}
    return {
        path: Path("inputs" + f"-{numbers[root]}" * (numbers[root] > 1), wholes[path].relative_to(root)).as_posix()
        for path, root in roots.items()
    }


def _table(command: Command, order: int, places: dict[str, str]) -> str:
    usual = {one.name: one.default for one in fields(kind_of(command.command, command.settings))}
    keys: dict[str, Any] = {key: one for key, one in command.settings.items() if one not in (usual.get(key), [])}
    for key, paths in _named_files(command).items():
        moved = [places.get(path, path) for path in paths]
        keys[key] = moved if isinstance(command.settings[key], list) else moved[0]
    stops = f"\n[{command.command}.stops]\n{tomli_w.dumps(command.stops)}" if command.stops else ""
    return f"[[{command.command}]]\n{tomli_w.dumps({'order': order} | keys)}{stops}"
