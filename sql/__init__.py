"""The stored macros and views, and the package's own queries: one per file."""

import re
from functools import cache
from graphlib import TopologicalSorter
from importlib.resources import files
from itertools import takewhile


@cache
def texts(folder: str) -> dict[str, str]:
    """Return the SQL in "macros", "views" or "queries" by name, each after those that it reads."""
    found = {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8")
        for file in sorted(files(__name__).joinpath(folder).iterdir(), key=lambda file: file.name)
        if file.name.endswith(".sql")
    }
    needs = {
        name: sorted((found.keys() - {name}) & set(re.findall(r"\b(?:FROM|JOIN) (\w+)", text)))
        for name, text in found.items()
    }
    return {name: found[name] for name in TopologicalSorter(needs).static_order()}


def meaning(text: str) -> str:
    """Return the comment that a file opens with."""
    return " ".join(line[3:] for line in takewhile(lambda line: line.startswith("-- "), text.splitlines()))
