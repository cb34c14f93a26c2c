"""Short digests of what a result rests on, which are the same on every machine and in every version of Python."""

import ast
import functools
import hashlib
import inspect
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

DEEPEST = 8
"""How far references are followed from a user's code."""


def digest_of(*parts: object) -> str:
    """Take text, and arrays of numbers. Each part's length counts, so no two lists run together."""
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else _bytes(part)
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:32]


def _bytes(numbers: object) -> bytes:
    """0 and NaN each have several forms in memory."""
    values = np.asarray(numbers, float)
    return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()


def code_digest(code: object, *, with_data: bool) -> str:
    """Digest a user's function or class, with the constants and the user's other code that it refers to.

    Comments and layout do not count. `with_data` adds the lists, arrays and objects that it refers to.
    """
    return digest_of(*_Walk(with_data).describe(code, DEEPEST))


class _Walk:
    def __init__(self, with_data: bool) -> None:
        self._with_data = with_data
        self._seen: dict[int, object] = {}

    def describe(self, value: Any, depth: int) -> Iterator[str]:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | np.generic):
            yield repr(value)
        elif depth and id(value) not in self._seen:
            self._seen[id(value)] = value
            for part in self._parts(value, is_first=depth == DEEPEST):
                yield from self.describe(part, depth - 1)

    def _parts(self, value: Any, *, is_first: bool) -> list[Any]:
        if isinstance(value, functools.partial):
            return [value.func, value.args, tuple(sorted(value.keywords.items()))]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod | property):
            return [value.fget if isinstance(value, property) else value.__func__]
        if isinstance(value, FunctionType | type | ModuleType) and not is_first and _is_installed(value):
            return [value.__name__]
        if isinstance(value, FunctionType):
            return [_source(value.__code__), value.__defaults__, *_referred_to(value)]
        if isinstance(value, type):
            own = [item for item in vars(value).items() if callable(item[1]) or not item[0].startswith("__")]
            return [*value.__bases__, *(part for item in own for part in item)]
        if isinstance(value, ModuleType):
            return [Path(str(value.__file__)).read_bytes() if getattr(value, "__file__", None) else value.__name__]
        if isinstance(value, tuple):
            return list(value)
        return [type(value), *(_data(value) if self._with_data else [])]


def _data(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | set | frozenset):
        return value if isinstance(value, list) else sorted(map(repr, value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [array.tolist() if array.dtype == object else hashlib.sha256(array.tobytes()).digest()]
    return [getattr(value, "__dict__", None)]


def _is_installed(value: Any) -> bool:
    """Libraries count by name. A class of a notebook has no file, and is the user's."""
    module = inspect.getmodule(value)
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    is_ours = module.__name__.partition(".")[0] == __package__
    return (
        is_ours or file is None or "-packages" in file or file.startswith(inspect.__file__.removesuffix("inspect.py"))
    )


def _source(code: CodeType) -> str:
    """A lambda has no lines of its own, so it counts by its bytecode, as does code whose source is gone."""
    if code.co_name != "<lambda>":
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(code))))
        except (OSError, SyntaxError):
            pass
    constants = [_source(one) if isinstance(one, CodeType) else one for one in code.co_consts]
    return repr((code.co_code, code.co_names, constants))


def _referred_to(function: FunctionType) -> list[Any]:
    def names(code: CodeType) -> list[str]:
        return [*code.co_names, *(name for one in code.co_consts if isinstance(one, CodeType) for name in names(one))]

    used = sorted(set(names(function.__code__)) & function.__globals__.keys())
    keywords = tuple(sorted((function.__kwdefaults__ or {}).items()))
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return [keywords, *closure, *(function.__globals__[name] for name in used)]
