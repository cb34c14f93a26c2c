"""Finding the examples in a Markdown page."""

import re
import shlex
from dataclasses import dataclass
from itertools import groupby

from markdown_it import MarkdownIt


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    file_name: str | None
    """From a fence such as ```toml title="storms.toml". The block is that file's text."""
    skipped: bool
    """The block follows a comment such as <!-- not run: needs a cluster -->."""


def blocks(markdown):
    tokens = MarkdownIt().parse(markdown)
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type == "fence":
            title = re.search(r'title="([^"]+)"', token.info)
            skipped = before is not None and before.content.startswith("<!-- not run:")
            language = token.info.partition(" ")[0]
            yield Block(token.map[0] + 1, language, token.content, title and title[1], skipped)


def commands(script):
    """Yield the words of each command."""
    words = []
    for line in script.replace("\\\n", " ").splitlines():
        words.append(line)
        try:
            parts = shlex.split("\n".join(words), comments=True)
        except ValueError:  # a quoted query goes on in the next line
            continue
        words = []
        yield from (list(group) for is_joint, group in groupby(parts, "&&".__eq__) if not is_joint)
    assert not words, f"A quote is never closed: {words}"
