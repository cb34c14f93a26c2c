"""How kernels are compiled and cached.

Kernels neither allocate nor count references, and they release the GIL. Callers pass in every array.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import infer_global
from platformdirs import user_cache_path

from cascade_db.notices import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": {"contract"}}
"""No `reassoc`: the order of a sum would then vary with the vector width, and between fresh and cached kernels."""
PARTS = {
    "cascade_db.cascade.dc.lanes": "the cascade",
    "cascade_db.cascade.ac.engine": "the AC cascade",
    "cascade_db.dispatch.kernels.operate": "the operators' dispatch",
    "cascade_db.search.kernels.screen": "the screen of outages",
    "cascade_db.search.kernels.trial": "Random Chemistry",
}
"""The modules whose kernels take long enough to be announced."""


@cache
def cache_folder(kernels: Path) -> Path:
    """Return a folder that is particular to this version of the engine and of the given kernels.

    Numba notices a change only in a kernel's own file, not in the files of the routines it calls.
    """
    engine = Path(__file__).parents[1] / "cascade"
    folders = dict.fromkeys([engine / "kernels", engine / "dc", kernels])
    digest = hashlib.sha256()
    for source in [Path(__file__), *(file for folder in folders for file in sorted(folder.glob("*.py")))]:
        digest.update(source.read_bytes())
    root = vars(numba.config)["CACHE_DIR"] or user_cache_path("cascadedb")
    return Path(root) / digest.hexdigest()[:16]


def is_compiled(function: Callable[..., Any]) -> bool:
    """Tell whether a kernel is in the cache."""
    source = Path(inspect.getfile(inspect.unwrap(function)))
    return any(cache_folder(source.parent).glob(f"*/{source.stem}.{function.__name__}-*.nbi"))


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if "compiled" not in vars(function) and (part := PARTS.get(function.__module__)):
            compiling.info(f"Compiling {part} for this processor. Later runs will not wait for this.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk if any folder is writable."""
    options: dict[str, Any] = {"nogil": True, **OPTIONS}
    compiled = numba.njit(**options)(function)
    settings = vars(numba.config)
    folder = cache_folder(Path(inspect.getfile(function)).parent)
    usual_folder, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
    try:
        with suppress(RuntimeError):
            compiled.enable_caching()
    finally:
        settings["CACHE_DIR"] = usual_folder
    return cast(Function, compiled)


class _Linked(JITCodeLibrary):
    """A routine's code, which is only ever linked into a kernel's, and is optimised there.

    Numba would optimise each routine with all that it calls, and make machine code of that. This took half its time.
    """

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Linked(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def routine(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it runs as plain Python."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _RoutineCompiler, **OPTIONS}
    compiled = vars(function)["compiled"] = numba.njit(**options)(function)  # its type holds it only weakly
    infer_global(function, numba.types.Dispatcher(compiled))
    return function


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call a function that writes LLVM itself. They leave out its first argument, the typing context."""
    return extending.intrinsic(function)
