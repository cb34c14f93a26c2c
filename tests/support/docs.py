"""Finding the examples in a Markdown page, and checking the output that it shows.

A fence ```output holds an excerpt of what the ```sh block before it prints: its messages first, then its results. Each
line must be a printed line, in the same order, with the same digits. Printed lines may be left out, runs of spaces and
of table rules do not count, and `...` stands for any text. An example with random draws must not stop by `--time`.

When figures move, `REPRINT=1 pytest tests/test_docs.py` writes the new ones into the pages. Read the diff.
"""

import re
import shlex
from dataclasses import dataclass
from itertools import groupby

from markdown_it import MarkdownIt

NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"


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


def as_printed(shown, printed):
    """Return the excerpt as it is printed now. Each line must be found, if only with other numbers."""
    left, lines = printed.splitlines(), []
    for line in shown.splitlines():
        if line.strip() not in ("", "..."):
            same, alike = (_first(left, _pattern(line, any_number)) for any_number in (False, True))
            assert alike is not None, f"{line!r} is not among the lines that follow:\n" + "\n".join(left)
            if same is None:
                line = _renumbered(line, left[alike])
            left = left[(alike if same is None else same) + 1 :]
        lines.append(line)
    return "\n".join(lines) + "\n"


def _pattern(line, any_number):
    def literal(text):
        return re.sub(r"(\\ )+", " +", re.sub("─+", "─+", re.escape(text)))

    pieces = [re.split(NUMBER, piece) if any_number else [piece] for piece in line.strip().split("...")]
    return " *" + ".*".join(f"({NUMBER})".join(map(literal, parts)) for parts in pieces) + " *"


def _first(lines, pattern):
    return next((place for place, line in enumerate(lines) if re.fullmatch(pattern, line)), None)


def _renumbered(line, printed):
    if "..." not in line:
        return printed.rstrip()
    numbers = iter(re.fullmatch(_pattern(line, True), printed).groups())
    return re.sub(NUMBER, lambda _: next(numbers), line)
