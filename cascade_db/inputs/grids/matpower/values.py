"""Work out MATLAB expressions: literals, variables, subscripts and element-wise arithmetic."""

import re
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.inputs.files import MAX_DEPTH
from cascade_db.inputs.grids.matpower.scanner import UNSUPPORTED_REMEDY, Scanner
from cascade_db.inputs.problems import Problems
from cascade_db.wording import quoted

MAX_STEPS = 2_000_000
"""A step is one term, or arithmetic on ELEMENTS_PER_STEP numbers. Plain rows of numbers cost nothing."""
ELEMENTS_PER_STEP = 25

NAME = re.compile(r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+", re.ASCII)
STRING = re.compile(r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\"")
_NUMBER = re.compile(r"(?:\d++(?:\.(?![.*/^])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_PLAIN_ROW = re.compile(r"((?:[-+0-9.eE \t,]++|Inf)++)(?=[;\n\]%])")
_SUM = re.compile(r"[-+]")
_PRODUCT = re.compile(r"\.?[*/]")
_POWER = re.compile(r"\.?\^")
_SIGN_OF_NEXT_ELEMENT = re.compile(r"[-+](?![ \t]|\.\.\.)")

_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1, "false": 0}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


@dataclass(frozen=True)
class Matrix:
    values: Floats
    lines: tuple[int, ...] = ()
    """The line of each row, if the matrix was written out in the file."""


Cells = list[list["Value"]]
Value = Matrix | str | Cells


def scalar(value: float) -> Matrix:
    return Matrix(np.array([[value]], dtype=float))


class Evaluator:
    """Reads one expression at the scanner's position. A struct's fields are variables with dotted names."""

    def __init__(self, scanner: Scanner, variables: dict[str, Value]) -> None:
        self._scanner, self._variables = scanner, variables
        self._depth = 0
        self._steps = 0.0

    def expression(self, in_brackets: bool = False) -> Value:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._scanner.fail(f"brackets are nested more than {MAX_DEPTH} deep", UNSUPPORTED_REMEDY)
        value = self._chain(_SUM, self._product, self._product, in_brackets)
        self._depth -= 1
        return value

    def numbers(self, value: Value) -> Floats:
        if not isinstance(value, Matrix):
            self._scanner.fail("text stands where a number is needed")
        return value.values

    def number(self, value: Value) -> float:
        values = self.numbers(value)
        if values.size != 1:
            self._scanner.fail("a matrix stands where one number is needed", UNSUPPORTED_REMEDY)
        return float(values.item())

    def subscripts(self, name: str, values: Floats) -> tuple[Ints, ...]:
        """Read `rows, columns)` as an index into the values."""
        rows = self._subscript(name, "row", values.shape[0])
        self._scanner.expect(",")
        columns = self._subscript(name, "column", values.shape[1])
        self._scanner.expect(")")
        self.spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def spend(self, elements: float = 0) -> None:
        self._steps += 1 + elements / ELEMENTS_PER_STEP
        if self._steps > MAX_STEPS:
            self._scanner.fail(f"the file needs more than {MAX_STEPS:,} steps of arithmetic", UNSUPPORTED_REMEDY)

    def _subscript(self, name: str, axis: str, size: int) -> Ints:
        self.spend(size)
        if self._scanner.accept(":"):
            return np.arange(size)
        first = self.expression()
        is_range = self._scanner.accept(":")
        wanted = self.numbers(first).ravel(order="F")
        if is_range:
            wanted = np.array([self.number(first), self.number(self.expression())])
        bad = wanted[~((wanted >= 1) & (wanted <= size) & (wanted == np.round(wanted)))]
        if len(bad):
            self._scanner.fail(f"{name} has no {axis} {bad[0]:g}")
        index = wanted.astype(np.int64) - 1
        return np.arange(index[0], index[1] + 1) if is_range else index

    def _chain(
        self, symbols: re.Pattern[str], first: Callable[[bool], Value], rest: Callable[[bool], Value], in_brackets: bool
    ) -> Value:
        """Apply operators of one precedence from left to right. In brackets, `a -b` is two elements."""
        scanner = self._scanner
        value = first(in_brackets)
        while True:
            end = scanner.position
            starts_element = scanner.skip_blanks() and in_brackets and scanner.sees(_SIGN_OF_NEXT_ELEMENT)
            symbol = "" if starts_element else scanner.take(symbols)
            if not symbol:
                scanner.position = end
                return value
            value = self._apply(symbol, self.numbers(value), self.numbers(rest(in_brackets)))

    def _apply(self, symbol: str, left: Floats, right: Floats) -> Matrix:
        element_wise = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == 1 and right.size == 1,
        }.get(symbol, left.size == 1 or right.size == 1 or left.shape == right.shape)
        if not element_wise:
            self._scanner.refuse_statement()
        self.spend(max(left.size, right.size))
        return Matrix(_OPERATORS[symbol[-1]](left, right))

    def _product(self, in_brackets: bool) -> Value:
        return self._chain(_PRODUCT, self._signed_power, self._signed_power, in_brackets)

    def _signed_power(self, in_brackets: bool) -> Value:
        """-2^2 is -4, and 2^-2 is 0.25."""
        return self._signed(lambda: self._chain(_POWER, self._term, self._signed_term, in_brackets))

    def _signed_term(self, in_brackets: bool) -> Value:
        return self._signed(lambda: self._term(in_brackets))

    def _signed(self, operand: Callable[[], Value]) -> Value:
        negative = False
        while (minus := self._scanner.accept("-")) or self._scanner.accept("+"):
            negative ^= minus
            self.spend()
        value = operand()
        return self._apply("*", np.array([[-1.0]]), self.numbers(value)) if negative else value

    def _term(self, in_brackets: bool) -> Value:
        scanner = self._scanner
        self.spend()
        scanner.skip_blanks()
        if text := scanner.take(STRING):
            return text[1:-1].replace(text[0] * 2, text[0])
        value: Value
        if text := scanner.take(_NUMBER):
            value = scalar(float(text.lower().replace("d", "e")))
        elif name := scanner.take(NAME):
            value = self._named(name, in_brackets)
        elif scanner.accept("["):
            value = self._matrix()
        elif scanner.accept("{"):
            value = self._cells()
        else:
            scanner.expect("(")
            value = self.expression()
            scanner.expect(")")
        if scanner.peek() == "'":
            scanner.position += 1
            return self._transposed(value)
        return value

    def _transposed(self, value: Value) -> Value:
        if not isinstance(value, list):
            return Matrix(self.numbers(value).T)
        self.spend(sum(map(len, value)))
        return [list(column) for column in zip(*value, strict=True)]

    def _named(self, name: str, in_brackets: bool) -> Value:
        scanner = self._scanner
        has_arguments = (scanner.peek() == "(" or not in_brackets) and scanner.accept("(")
        if name in self._variables:
            if not has_arguments:
                return self._variables[name]
            values = self.numbers(self._variables[name])
            return Matrix(values[self.subscripts(name, values)])
        if name in _FUNCTIONS and has_arguments:
            argument = self.numbers(self.expression())
            scanner.expect(")")
            self.spend(argument.size)
            return Matrix(_FUNCTIONS[name](argument))
        if name in _CONSTANTS and not has_arguments:
            return scalar(_CONSTANTS[name])
        scanner.fail(f"{quoted(name)} is not a number, a variable or a known function", UNSUPPORTED_REMEDY)

    def _matrix(self) -> Matrix:
        numbers = array("d")
        widths, lines = [], []
        opened = self._scanner.line
        while self._at_row("]", opened):
            lines.append(self._scanner.line)
            row = self._plain_row() or [self.number(value) for value in self._row("]")]
            numbers.extend(row)
            widths.append(len(row))
        self._check_widths(widths, lines)
        return Matrix(np.array(numbers).reshape(len(lines), widths[0] if widths else 0), tuple(lines))

    def _cells(self) -> Cells:
        rows, lines = [], []
        opened = self._scanner.line
        while self._at_row("}", opened):
            lines.append(self._scanner.line)
            rows.append(self._row("}"))
        self._check_widths([len(row) for row in rows], lines)
        return rows

    def _check_widths(self, widths: list[int], lines: list[int]) -> None:
        usual = Counter(widths).most_common(1)[0][0] if widths else 0
        problems = Problems()
        problems.add_rows(
            np.array(widths) != usual,
            lambda row: f"{self._scanner.name}:{lines[row]}",
            lambda row: f"this row has {widths[row]} values, where others have {usual}",
            "Give every row of a matrix the same number of values.",
        )
        problems.raise_any()

    def _at_row(self, closer: str, opened: int) -> bool:
        """Move to the next row, or past the closing bracket."""
        scanner = self._scanner
        scanner.skip_separators()
        if not scanner.peek():
            scanner.fail(
                f"the file ends before the {closer} that closes the bracket of line {opened}",
                "It was cut short. Copy or save it again.",
            )
        return not scanner.accept(closer)

    def _plain_row(self) -> list[float]:
        """Read a row of bare numbers at once. Return nothing if the row needs working out."""
        match = self._scanner.sees(_PLAIN_ROW)
        try:
            row = list(map(float, match[1].replace(",", " ").split())) if match else []
        except ValueError:
            return []
        if match and row:
            self._scanner.position = match.end()
        return row

    def _row(self, closer: str) -> list[Value]:
        scanner = self._scanner
        row = []
        while True:
            row.append(self.expression(in_brackets=True))
            separated = scanner.skip_blanks() | scanner.accept(",")
            scanner.skip_blanks()
            if scanner.peek() in ("", ";", "\n", closer):
                return row
            if not separated:
                scanner.refuse_statement()
