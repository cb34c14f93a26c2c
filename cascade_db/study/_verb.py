"""Declaring a verb's settings once. Its keywords, its flags and its help all come from one frozen dataclass."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import MISSING, Field, field, fields
from typing import Any, TypeVar

from cascade_db.journal import Journal, is_kept
from cascade_db.study._record import recorded

Kind = TypeVar("Kind")
Result = TypeVar("Result")


def setting(default: Any, text: str, metavar: str | None = None, *, many: bool = False) -> Any:
    """Declare a keyword, which is also a flag. With `many` it takes a list, and its flag may be repeated."""
    return field(default=default, kw_only=True, metadata={"help": text, "metavar": metavar, "many": many})


def argument(text: str, metavar: str, default: Any = MISSING, *, many: bool = False, is_flag: bool = False) -> Any:
    """Declare a setting that may be given by position. With `is_flag`, the command line gives it by name."""
    return field(default=default, metadata={"help": text, "metavar": metavar, "many": many, "is_argument": not is_flag})


def declared(kind: Any) -> list[Field[Any]]:
    """Return a verb's settings: those that go by position, then its own, and last those that it shares."""
    bases = reversed(list(enumerate(kind.__mro__)))
    owners = {name: depth for depth, base in bases for name in vars(base).get("__annotations__", ())}
    return sorted(fields(kind), key=lambda one: (one.kw_only, owners[one.name] * bool(one.kw_only)))


def verb(
    kind: Callable[..., Kind], *, is_recorded: bool = True
) -> Callable[[Callable[[Any, Kind], Result]], Callable[..., Result]]:
    """Let a function of a database and its settings take those settings as keywords. None stands for the default.

    A call that stores anything is recorded in `runs`, unless it is part of another that is.
    """

    def decorate(function: Callable[[Any, Kind], Result]) -> Callable[..., Result]:
        first = next(iter(inspect.signature(function).parameters.values()))

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Result:
            given = signature.bind(*arguments, **keywords).arguments
            place = given.pop(first.name, first.default)
            asked = kind(**{name: value for name, value in given.items() if value is not None})
            if not is_recorded or is_kept():
                return function(place, asked)
            return recorded(function, place, asked, Journal())

        own = inspect.signature(kind).parameters
        parameters = [first, *(own[one.name] for one in declared(kind))]
        call.__signature__ = signature = inspect.signature(function).replace(parameters=parameters)  # type: ignore[attr-defined]
        lines = [f"{one.name}: {one.metadata['help']}" for one in declared(kind) if "help" in one.metadata]
        call.__doc__ = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), "\n".join(lines)])
        return call

    return decorate
