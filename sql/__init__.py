"""The stored macros and views, and the package's own queries: one per file."""

import re
from functools import cache
from graphlib import TopologicalSorter
from importlib.resources import files
from itertools import takewhile


@cache
def texts(kind: str) -> dict[str, str]:
    """Return the SQL of the "macros", "views" or "queries" by name, each after those that it reads."""
    found = {name: text for name, text in _files().items() if _kind(text) == kind}
    needs = {name: sorted((found.keys() - {name}) & (reads(text) | _calls(text))) for name, text in found.items()}
    return {name: found[name] for name in TopologicalSorter(needs).static_order()}


@cache
def _files() -> dict[str, str]:
    folders = [folder for folder in files(__name__).iterdir() if folder.is_dir()]
    found = [file for folder in folders for file in folder.iterdir() if file.name.endswith(".sql")]
    return dict(sorted((file.name.removesuffix(".sql"), file.read_text(encoding="utf-8")) for file in found))


def _kind(text: str) -> str:
    created = re.search(r"^CREATE (VIEW|MACRO) ", text, re.MULTILINE)
    return f"{created[1].lower()}s" if created else "queries"


def reads(text: str) -> set[str]:
    """Return the names that follow FROM or JOIN."""
    return set(re.findall(r"\b(?:FROM|JOIN) (\w+)", text))


def _calls(text: str) -> set[str]:
    return set(re.findall(r"(\w+)\(", text))


def meaning(text: str) -> str:
    """Return the comment that a file opens with."""
    return " ".join(line[3:] for line in takewhile(lambda line: line.startswith("-- "), text.splitlines()))
