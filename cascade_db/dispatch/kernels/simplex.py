"""A small dense linear program that grows by rows and columns, solved by the dual simplex method.

Every variable runs from 0 to an upper bound, and no price is negative. So doing nothing is optimal until a row forbids
it, and each new row starts from the last optimum. The ratio test passes variables from bound to bound for as long as
that helps (Fourer 1994), so one pivot can move hundreds of units. The steepest edge chooses the variable that leaves.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.kernels.state import record_type
from cascade_db.cascade.kernels.vectors import WIDTH, add, load, multiply_add, rarely, repeat, total
from cascade_db.compute.compile import routine

SIZE = record_type(rows=np.uint64, columns=np.uint64)
FEASIBLE = 1e-9
LEAST_PIVOT, SAFE_PIVOT, NEAR_RATIO = 1e-7, 0.1, 1e-9
LEAST_STEEPNESS = 1e-6
TIE = 1e-7
"""Prices and coefficients this close are equal."""
PIVOTS_PER_ROW, FEWEST_PIVOTS, MOST_SHAKES = 3, 30, 50
"""With more pivots it may be going round in circles among ties, so the prices are shaken a little."""


class Program(NamedTuple):
    size: Any
    """One `SIZE` record. Each row has a slack column."""
    matrix: Floats
    bound: Floats
    """By row: what it adds up to."""
    slack: Ints
    """By row: its slack column."""
    basic: Ints
    """By place in the basis: its column."""
    inverse: Floats
    """Of the basis, by row and then by place."""
    steepness: Floats
    """By place: the sum of the squares of its entries of the inverse."""
    upper: Floats
    """By column, as are the next four."""
    reduced: Floats
    """Its price, less what the rows pay for it."""
    heading: Floats
    """Which way it can move: 1 from 0, and -1 from its upper bound. It is 0 if it is basic or fixed."""
    value: Floats
    shared: Floats
    """The values once ties are shared out."""
    by_column: Floats
    """Scratch space, as is all that follows."""
    keys: Floats
    heap: Ints
    by_row: Floats
    by_place: Floats


def new_program(rows: int, first_columns: int) -> Program:
    """Return room for this many rows, each of which may bring two columns."""
    columns = first_columns + 2 * rows
    by_row = {name: np.empty(rows) for name in ("bound", "steepness", "by_row", "by_place")}
    by_column = {
        name: np.empty(columns) for name in ("upper", "reduced", "heading", "value", "shared", "by_column", "keys")
    }
    return Program(
        size=np.zeros(1, SIZE)[0],
        matrix=np.empty((rows, columns)),
        slack=np.empty(rows, np.int64),
        basic=np.empty(rows, np.int64),
        inverse=np.empty((rows, rows)),
        heap=np.empty(columns, np.int64),
        **by_row,
        **by_column,
    )


@routine
def add_column(program: Program, price: float, upper: float) -> np.int64:
    column = np.int64(program.size.columns)
    program.size.columns += 1
    for row in range(program.size.rows):
        program.matrix[row, column] = 0.0
    program.reduced[column], program.upper[column], program.heading[column] = price, upper, upper > 0.0
    program.value[column] = program.shared[column] = 0.0
    return column


@routine
def add_row(program: Program, room: float, is_equality: bool | np.bool_) -> None:
    """Take in the next row of the matrix, which the caller has filled. It may grow by `room` from the shared values."""
    row, matrix, inverse = program.size.rows, program.matrix, program.inverse
    slack = add_column(program, 0.0, 0.0 if is_equality else np.inf)
    matrix[row, slack], program.heading[slack] = 1.0, 0.0
    program.bound[row] = room + activity(program, row, program.shared)
    program.value[slack] = program.bound[row] - activity(program, row, program.value)
    program.slack[row] = program.basic[row] = slack
    for place in range(row):
        program.by_place[place] = matrix[row, program.basic[place]]
    for other in range(row):
        inverse[other, row], inverse[row, other] = -dot(inverse[other], program.by_place, row), 0.0
    inverse[row, row] = 1.0
    program.size.rows += 1


@routine
def activity(program: Program, row: uint64, values: Floats) -> float:
    return dot(program.matrix[row], values, program.size.columns)


@routine
def dot(one: Floats, other: Floats, count: uint64) -> float:
    """Sum the first products, in an order that is the same on any processor."""
    even, odd, width, whole = repeat(0.0), repeat(0.0), uint64(WIDTH), count - count % uint64(2 * WIDTH)
    for at in range(uint64(0), whole, uint64(2 * WIDTH)):
        even = multiply_add(load(one, at), load(other, at), even)
        odd = multiply_add(load(one, at + width), load(other, at + width), odd)
    result = total(add(even, odd))
    for at in range(whole, count):
        result += one[at] * other[at]
    return result


@routine
def solve(program: Program) -> bool:
    """Pivot until every bound holds, and say whether that succeeded."""
    is_fresh = False
    patience = FEWEST_PIVOTS + PIVOTS_PER_ROW * np.int64(program.size.rows)
    for other in range(program.size.rows):
        program.steepness[other] = 0.0
    for row in range(program.size.rows):
        for other in range(program.size.rows):
            program.steepness[other] += program.inverse[row, other] ** 2
    for count in range(1, MOST_SHAKES * patience):
        if count % patience == 0:
            for column in range(program.size.columns):
                program.reduced[column] += program.heading[column] * 0.1 * TIE * (np.sqrt(count + 0.7 * column) % 1)
        place, gap, best = np.int64(-1), 0.0, 0.0
        for other in range(np.int64(program.size.rows)):
            basic = program.basic[other]
            own = max(-program.value[basic], program.value[basic] - program.upper[basic])
            if own > FEASIBLE and own * own > best * program.steepness[other]:
                place, gap, best = np.int64(other), own, own * own / max(program.steepness[other], LEAST_STEEPNESS)
        if place >= 0:
            pivot(program, place, gap)
        elif is_fresh:
            return True
        else:  # take out what rounding has built up
            for row in range(program.size.rows):
                program.by_row[row] = activity(program, uint64(row), program.value) - program.bound[row]
            through_inverse(program)
            move_basics(program, 1.0)
        is_fresh = bool(place < 0)
    return False


@routine
def pivot(program: Program, place: np.int64, gap: float) -> None:
    """Take the variable at this place, which is `gap` past a bound, out of the basis."""
    rows, leaving, inverse, tableau = program.size.rows, program.basic[place], program.inverse, program.by_column
    sign = 1.0 if program.value[leaving] > 0.0 else -1.0
    target = program.upper[leaving] if sign > 0.0 else 0.0
    for row in range(rows):
        program.by_row[row] = sign * inverse[row, place]
    combine_rows(program)
    entering = choose_entering(program, gap)
    if entering < 0:  # only rounding can leave it so
        program.value[leaving] = target
        return
    step = max(program.reduced[entering] / tableau[entering], 0.0)
    for column in range(program.size.columns):
        program.reduced[column] -= step * tableau[column]
    program.reduced[entering] = 0.0

    through_inverse(program)
    move_basics(program, 1.0)
    for row in range(rows):
        program.by_row[row] = program.matrix[row, entering]
    through_inverse(program)
    direction, per_pivot = program.by_place, 1.0 / program.by_place[place]
    step = (program.value[leaving] - target) * per_pivot
    move_basics(program, step)
    program.value[entering] += step
    program.value[leaving], program.heading[leaving] = target, -sign * (program.upper[leaving] > 0.0)
    program.basic[place], program.heading[entering] = entering, 0.0
    for row in range(rows):
        factor = inverse[row, place] * per_pivot
        if factor != 0.0:
            for other in range(rows):
                before = inverse[row, other]
                inverse[row, other] = after = before - factor * direction[other]
                program.steepness[other] += after * after - before * before
            inverse[row, place] = factor
            program.steepness[place] += factor * factor


@routine
def choose_entering(program: Program, gap: float) -> np.int64:
    """Pass the cheapest variables to their other bounds until one can close what is left of the gap, and return it.

    What those moves add to each row is left in `by_row`.
    """
    tableau, heading, count = program.by_column, program.heading, np.int64(0)
    furthest = 1e200  # none is needed beyond the ratio of one that closes the gap alone
    for column in range(program.size.columns):
        slope, price = tableau[column] * heading[column], program.reduced[column] * heading[column]
        if rarely((slope > LEAST_PIVOT) & (price <= furthest * slope)):
            program.keys[count], program.heap[count] = price / slope, column
            count += 1
            if slope * program.upper[column] >= gap:
                furthest = min(furthest, price / slope + NEAR_RATIO)
    for slot in range(count // 2 - 1, -1, -1):
        sift(program, np.int64(slot), count)
    for row in range(program.size.rows):
        program.by_row[row] = 0.0
    while count > 1 and gap - abs(tableau[program.heap[0]]) * program.upper[program.heap[0]] > FEASIBLE:
        column = program.heap[0]
        count -= 1
        program.keys[0], program.heap[0] = program.keys[count], program.heap[count]
        sift(program, np.int64(0), count)
        gap, change = gap - abs(tableau[column]) * program.upper[column], heading[column] * program.upper[column]
        program.value[column] = max(change, 0.0)
        heading[column] = -heading[column]
        for row in range(program.size.rows):
            program.by_row[row] += program.matrix[row, column] * change
    entering = program.heap[0] if count else np.int64(-1)
    for slot in range(count if count and abs(tableau[entering]) <= SAFE_PIVOT else 0):  # among ties, take a larger
        is_tie = program.keys[slot] <= program.keys[0] + NEAR_RATIO
        if is_tie and abs(tableau[program.heap[slot]]) > 2 * abs(tableau[entering]):
            entering = program.heap[slot]
    return entering


@routine
def sift(program: Program, slot: np.int64, count: np.int64) -> None:
    keys, heap = program.keys, program.heap
    key, column = keys[slot], heap[slot]
    while 2 * slot + 1 < count:
        child = 2 * slot + 1 + (2 * slot + 2 < count and keys[2 * slot + 2] < keys[2 * slot + 1])
        if keys[child] >= key:
            break
        keys[slot], heap[slot], slot = keys[child], heap[child], child
    keys[slot], heap[slot] = key, column


@routine
def combine_rows(program: Program) -> None:
    """Set `by_column` to the sum of the rows, each times its entry of `by_row`."""
    for column in range(program.size.columns):
        program.by_column[column] = 0.0
    for row in range(program.size.rows):
        factor = program.by_row[row]
        if abs(factor) > 1e-14:
            for column in range(program.size.columns):
                program.by_column[column] += factor * program.matrix[row, column]


@routine
def through_inverse(program: Program) -> None:
    """Set `by_place` to the basic values that add up to `by_row`."""
    for place in range(program.size.rows):
        program.by_place[place] = 0.0
    for row in range(program.size.rows):
        factor = program.by_row[row]
        if factor != 0.0:
            for place in range(program.size.rows):
                program.by_place[place] += factor * program.inverse[row, place]


@routine
def move_basics(program: Program, step: float) -> None:
    for place in range(program.size.rows):
        program.value[program.basic[place]] -= step * program.by_place[place]


@routine
def share_ties(program: Program, sharing: uint64) -> None:
    """Let equally good variables among the first `sharing` take the same share of their ranges, as far as rows allow.

    Two are equally good if both could move at no cost, and they are alike in every row that has a price.
    """
    value, shared, upper, count = program.value, program.shared, program.upper, np.int64(0)
    for row in range(program.size.rows):
        slack = program.slack[row]
        is_priced = upper[slack] == 0.0 or abs(program.reduced[slack]) > TIE
        program.by_row[row] = is_priced * (1 + np.sqrt(row + 0.5) % 1)  # unrelated weights, so sums tell columns apart
    combine_rows(program)
    for column in range(program.size.columns):
        shared[column] = value[column]
        if column < sharing and upper[column] > 0.0 and abs(program.reduced[column]) <= TIE:
            program.heap[count] = column
            count += 1
    while count:
        key, stop, used, whole = program.by_column[program.heap[0]], count, 0.0, 0.0
        for slot in range(count - 1, -1, -1):
            tied = program.heap[slot]
            if abs(program.by_column[tied] - key) <= 0.01 * TIE:
                used, whole, count = used + value[tied], whole + upper[tied], count - 1
                program.heap[slot], program.heap[count] = program.heap[count], tied
        for slot in range(count, stop):
            shared[program.heap[slot]] = upper[program.heap[slot]] * used / whole
    reach = 1.0
    for row in range(program.size.rows):
        if program.by_row[row] == 0.0:
            growth = activity(program, uint64(row), shared) - program.bound[row]
            if growth > FEASIBLE:
                reach = min(reach, max(value[program.slack[row]], 0.0) / growth)
    for column in range(sharing):
        shared[column] = value[column] + reach * (shared[column] - value[column])
