"""Read the statements of a MATPOWER case file, without running it.

The subset is: assignment to a variable, a field or some of its cells; MATPOWER's column names;
and `if` on one number. Anything else is refused by line, as skipping it could change the grid.
"""

import re

import numpy as np

from cascade_db.inputs.grids.matpower.columns import INDEX_FUNCTIONS
from cascade_db.inputs.grids.matpower.scanner import Scanner
from cascade_db.inputs.grids.matpower.values import NAME, STRING, Evaluator, Matrix, Value, scalar

_HEADER = re.compile(r"function\b[ \t]*+(?:\[([\w, \t]*+)\]|(\w++))[ \t]*+=[^\n;%]*+")
_SKIPPED_TOKEN = re.compile(rf"{NAME.pattern}'?|[)\]}}]'?|{STRING.pattern}|.|\n", re.ASCII)
_BLOCK_OPENERS = {"if", "for", "parfor", "while", "switch", "try"}
_BLOCK_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch"}


def read_fields(text: str, name: str) -> dict[str, Value]:
    """Return the fields of the case that the file defines."""
    scanner = Scanner(text, name)
    scanner.skip_separators()
    header = scanner.sees(_HEADER)
    scanner.take(_HEADER)
    outputs = (header[1] or header[2] or "").replace(",", " ").split() if header else ["mpc"]
    program = _Program(scanner)
    with np.errstate(all="ignore"):
        program.run()
    prefix = f"{outputs[0]}." if len(outputs) == 1 else ""  # version 1 returns each matrix by itself
    return {key.removeprefix(prefix): value for key, value in program.variables.items() if key.startswith(prefix)}


class _Program:
    def __init__(self, scanner: Scanner) -> None:
        self.variables: dict[str, Value] = {}
        self._scanner = scanner
        self._evaluator = Evaluator(scanner, self.variables)
        self._structs: set[str] = set()
        self._open_ifs = 0

    def run(self) -> None:
        scanner = self._scanner
        scanner.skip_separators()
        while scanner.peek():
            self._evaluator.spend()
            word = scanner.take(NAME)
            if word == "return":
                return
            self._statement(word)
            if not scanner.accept(",") and scanner.peek() not in ("", ";", "\n"):
                scanner.refuse_statement()
            scanner.skip_separators()
        if self._open_ifs:
            scanner.refuse_statement()

    def _statement(self, word: str) -> None:
        if word == "if":
            self._if()
        elif word in ("end", "endif") and self._open_ifs:
            self._open_ifs -= 1
        elif word in ("end", "endfunction"):
            self._scanner.skip_separators()
            if self._scanner.peek():
                self._scanner.refuse_statement()
        elif word == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables.update({name: scalar(value) for name, value in constants.items()})
        elif word:
            self._assign(word)
        else:
            self._name_columns()

    def _assign(self, name: str) -> None:
        scanner, evaluator = self._scanner, self._evaluator
        if name in self.variables and scanner.accept("("):
            self._assign_cells(name)
            return
        scanner.expect("=")
        value = evaluator.expression()
        if name in self._structs:
            scanner.refuse_statement()
        if "." in name:
            self._structs.add(name.partition(".")[0])
        self.variables[name] = value

    def _assign_cells(self, name: str) -> None:
        scanner, evaluator = self._scanner, self._evaluator
        old = self.variables[name]
        if not isinstance(old, Matrix):
            scanner.refuse_statement()
        index = evaluator.subscripts(name, old.values)
        scanner.expect("=")
        new = evaluator.numbers(evaluator.expression())
        shape = (index[0].size, index[1].size)
        if 1 in shape and 1 in new.shape and new.size == shape[0] * shape[1]:
            new = new.reshape(shape)
        if new.size != 1 and new.shape != shape:
            scanner.refuse_statement()
        evaluator.spend(old.values.size / 10)  # a copy is cheap, and frees the old values
        values = old.values.copy()
        values[index] = new
        self.variables[name] = Matrix(values, old.lines)

    def _name_columns(self) -> None:
        """Read `[A, B, ~, D] = idx_bus`, which binds by position."""
        scanner = self._scanner
        scanner.expect("[")
        names = []
        while not scanner.accept("]"):
            self._evaluator.spend()
            names.append("~" if scanner.accept("~") else scanner.take(NAME) or scanner.refuse_statement())
            scanner.accept(",")
        scanner.expect("=")
        scanner.skip_blanks()
        constants = INDEX_FUNCTIONS.get(scanner.take(NAME))
        if constants is None or len(names) > len(constants):
            scanner.refuse_statement()
        scanner.accept("()")
        self.variables.update(zip(names, map(scalar, constants.values()), strict=False))

    def _if(self) -> None:
        if self._evaluator.number(self._evaluator.expression()) != 0:
            self._open_ifs += 1
            return
        scanner = self._scanner
        if not scanner.accept(",") and scanner.peek() not in (";", "\n"):
            scanner.refuse_statement()
        blocks, brackets = 1, 0
        while blocks:
            self._evaluator.spend()
            scanner.skip_blanks()
            token = scanner.take(_SKIPPED_TOKEN)
            if not token or (blocks == 1 and token in ("else", "elseif")):
                scanner.refuse_statement()
            brackets += (token[0] in "([{") - (token[0] in ")]}")
            if brackets == 0:
                blocks += (token in _BLOCK_OPENERS) - (token in _BLOCK_CLOSERS)
