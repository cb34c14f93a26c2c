"""Checking a MAT-file's structure before SciPy reads it, as SciPy trusts every size and type code in it."""

import math
import struct
import zlib

from cascade_db.inputs.files import MAX_DEPTH, MAX_FILE_MB, check_size

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, TEXT, SPARSE = 1, 2, 3, 4, 5
NUMERIC_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800


def check_elements(data: bytes, origin: str) -> None:
    """Raise ValueError unless this is a level 5 file, of bounded size and nesting, whose parts add up."""
    order = {b"IM": "<", b"MI": ">"}.get(data[HEADER_BYTES - 2 : HEADER_BYTES])
    if order is None:
        raise ValueError("it has no header of version 5 to 7")
    unpacked = 0
    for kind, body in _elements(memoryview(data)[HEADER_BYTES:], order):
        parts = [(kind, body)]
        if kind == COMPRESSED:
            inflated = zlib.decompressobj().decompress(body, MAX_FILE_MB * 2**20 + 1)
            check_size(origin, unpacked := unpacked + len(inflated))
            parts = _elements(memoryview(inflated), order)
        for part in parts:
            _check_matrix(*part, order, 1)


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    found, start = [], 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes share a word with their tag
            kind, size, first, start = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            first, start = start + 8, start + 8 + size + (0 if kind == COMPRESSED else -size % 8)
        if first + size > min(len(data), start):
            raise ValueError("it is cut short")
        found.append((kind, data[first : first + size]))
    return found


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> None:
    if kind != MATRIX or depth > MAX_DEPTH:
        raise ValueError(f"it is damaged, or nested more than {MAX_DEPTH} deep")
    if not body:
        return
    parts = _elements(body, order)
    (flags,), shape = struct.unpack_from(f"{order}I", parts[0][1]), parts[1][1]
    array_class, count = flags & 0xFF, math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape))
    if array_class in (CELL, STRUCT, OBJECT):
        plain = {CELL: 3, STRUCT: 5, OBJECT: 6}[array_class]
        if array_class != CELL:
            (name_length,) = struct.unpack(f"{order}I", parts[plain - 2][1])
            count *= len(parts[plain - 1][1]) // name_length
        expected = plain + count
    elif array_class in (TEXT, SPARSE, *NUMERIC_CLASSES):
        plain = expected = (6 if array_class == SPARSE else 4) + bool(flags & COMPLEX_FLAG)
        if array_class != SPARSE and count > len(body):
            raise ValueError("an array is larger than its data")
    else:
        raise ValueError("it holds a function or an object; save the case as a plain struct")
    if len(parts) != expected or len(shape) < 8 or any(kind not in PLAIN_TYPES for kind, _ in parts[:plain]):
        raise ValueError("an array is damaged")
    for part in parts[plain:]:
        _check_matrix(*part, order, depth + 1)
