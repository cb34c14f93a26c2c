"""The blocks of a PowerWorld aux file, as records.

A block is `DATA (Type, [fields]) { values }`, or `Type (fields) { values }` in the concise form. A record may run
over several lines, but begins on its own.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from cascade_db.errors import CascadeError
from cascade_db.wording import quoted

_TOKEN = re.compile(
    r"""[^\S\n]*+(?:
        //[^\n]*+ | , | \Z
        | (?P<subdata><SUBDATA\b(?s:.*?)(?:</SUBDATA\s*+>|\Z))
        | (?P<token>\n | "(?:[^"\n]|"")*+"? | [(){}\[\]] | (?:[^\s,"(){}\[\]/]++|/(?!/))+)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_SAVE_AGAIN = "Correct it, or save the case again from PowerWorld."

Token = tuple[int, str]
"""A line number and a word, with its quotes."""


@dataclass(frozen=True)
class Block:
    origin: str
    line: int
    kind: str
    """As the file spells it. A script's is SCRIPT."""
    fields: list[str]
    tokens: list[Token]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each record's line and values."""
        width = max(len(self.fields), 1)
        for start in range(0, len(self.tokens), width):
            row, following = self.tokens[start : start + width], self.tokens[start + width : start + width + 1]
            if len(row) < width or (following and following[0][0] == row[-1][0]):
                _fail(self.origin, row[0][0], f"the record does not have the {width} values that its header names")
            for line, word in row:
                if word.count('"') % 2:
                    _fail(self.origin, line, "a quote is never closed")
            yield row[0][0], [word[1:-1].replace('""', '"').strip() if word[0] == '"' else word for _, word in row]


def blocks(text: str, origin: str) -> Iterator[Block]:
    tokens = _tokens(text)
    for line, word in tokens:
        header = [word, *(word for _, word in _until("{", tokens, origin, line))]
        body = _until("}", tokens, origin, line)
        if word.upper() == "SCRIPT":
            yield Block(origin, line, "SCRIPT", [], body)
            continue
        shape = "".join(word if word in "()[]" else "w" for word in header)
        if word.upper() == "DATA" and re.fullmatch(r"ww?\(w\[w+\]w*\)", shape):
            kind, fields = header[header.index("(") + 1], header[header.index("[") + 1 : header.index("]")]
        elif re.fullmatch(r"ww?\(w+\)", shape):
            kind, fields = word, header[header.index("(") + 1 : -1]
        else:
            _fail(origin, line, f"{quoted(' '.join(header[:8]))} is not the header of a block")
        if opened := [at for at, word in body if word == "{"]:
            _fail(origin, opened[0], f"a block opens inside that of line {line}")
        yield Block(origin, line, kind, [field.lower() for field in fields], body)


def _tokens(text: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        word = match["token"]
        if word == "\n":
            line += 1
        elif word:
            yield line, word
        elif match["subdata"]:
            line += match["subdata"].count("\n")


def _until(closer: str, tokens: Iterator[Token], origin: str, line: int) -> list[Token]:
    taken: list[Token] = []
    for token in tokens:
        if token[1] == closer:
            return taken
        taken.append(token)
    _fail(origin, line, f"the file ends before the {closer} of the block that begins here")


def _fail(origin: str, line: int, fault: str) -> NoReturn:
    raise CascadeError(f"{origin}, line {line}: {fault}.\n{_SAVE_AGAIN}")
