"""The macros and views of the schemas main and internal, and the package's own queries: one per file.

A file names other relations with no schema. `qualified` adds it for the definitions that a database stores.
"""

import re
from collections.abc import Container
from functools import cache
from graphlib import TopologicalSorter
from importlib.resources import files
from itertools import takewhile

_NAMED = re.compile(r"\b(FROM|JOIN) (\w+)|\b(\w+)(?=\()")


@cache
def texts(kind: str) -> dict[str, str]:
    """Return the SQL of the "macros", "views" or "queries" by name, each after those that it uses."""
    found = {name: text for name, text in _files().items() if _kind(text) == kind}
    needs = {name: sorted((found.keys() - {name}) & uses(text)) for name, text in found.items()}
    return {name: found[name] for name in TopologicalSorter(needs).static_order()}


@cache
def _files() -> dict[str, str]:
    folders = [folder for folder in files(__name__).iterdir() if folder.is_dir()]
    found = [file for folder in folders for file in folder.iterdir() if file.name.endswith(".sql")]
    return dict(sorted((file.name.removesuffix(".sql"), file.read_text(encoding="utf-8")) for file in found))


def _kind(text: str) -> str:
    created = re.search(r"^CREATE (VIEW|MACRO) ", text, re.MULTILINE)
    return f"{created[1].lower()}s" if created else "queries"


@cache
def uses(text: str) -> frozenset[str]:
    """Return the names that follow FROM or JOIN, or are called."""
    return frozenset(read or called for _, read, called in _NAMED.findall(text))


def qualified(text: str, internal: Container[str]) -> str:
    def name(match: re.Match[str]) -> str:
        word = match[2] or match[3]
        return match[0].replace(word, f"internal.{word}") if word in internal else match[0]

    return _NAMED.sub(name, text)


def body(text: str) -> str:
    """Return what follows the name in a definition: a view's query, or a macro's parameters and expression."""
    return re.split(r"(?m)^CREATE (?:VIEW \w+ AS|MACRO \w+)", text)[-1].strip().removesuffix(";")


def meaning(text: str) -> str:
    """Return the comment that a file opens with."""
    return " ".join(line[3:] for line in takewhile(lambda line: line.startswith("-- "), text.splitlines()))
