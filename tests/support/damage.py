"""Damaged copies of a text, for fuzzing its reader."""

import random
import re

JUNK = [
    *("", "0", "-1", "2", "7", "1e308", "1e-308", "-0.0", "nan", "inf", "1_0", "9" * 30, "x", "é", "Q", "END", "null"),
    *("'", '"', ",", ",,", "/", "//", "#", ":", "-", "\n", "\n0\n", "{", "}", "[", "]", "(", ")", "<SUBDATA x>"),
]


def damaged(text, count, more_junk=()):
    """Yield copies with a few words replaced, or with a line lost or repeated, or cut short."""
    draw = random.Random(0)
    for _ in range(count):
        words, lines = re.findall(r"[\w.\-]+|\s+|\S", text), text.splitlines(keepends=True)
        line = draw.randrange(len(lines))
        for _ in range(draw.randint(1, 2)):
            words[draw.choice([place for place, word in enumerate(words) if word.strip()])] = draw.choice(
                [*JUNK, *more_junk]
            )
        others = [lines[:line] + lines[line + 1 :], lines[: line + 1] + lines[line:], text[: draw.randrange(len(text))]]
        yield "".join(words if draw.random() < 0.8 else draw.choice(others))


def saved_again(text):
    """Yield the text as Windows and its editors save it."""
    windows = text.replace("\n", "\r\n")
    yield from (windows.encode(), windows.encode("utf-8-sig"), windows.encode("utf-16"), windows.encode() + b"\x1a")
    yield text.replace("\n", "  \n").rstrip().encode()
