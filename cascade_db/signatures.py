"""Options that many functions share are declared once, as a TypedDict, and taken as `**options: Unpack[...]`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])


def spelled_out(function: Function) -> Function:
    """List each shared option in the function's signature, where `help` and the command line read it."""
    signature = inspect.signature(function)
    *own, shared = signature.parameters.values()
    hints = get_type_hints(get_args(shared.annotation)[0], include_extras=True)
    named = [
        inspect.Parameter(name, shared.KEYWORD_ONLY, default=None, annotation=hint) for name, hint in hints.items()
    ]
    signature = signature.replace(parameters=[*own, *named])

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if unknown := keywords.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
        return function(*arguments, **keywords)

    checked.__annotations__ = {name: one.annotation for name, one in signature.parameters.items()}
    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)
