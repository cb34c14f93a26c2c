"""Importing the packages that only some users need."""

import importlib
from types import ModuleType

from cascade_db.errors import CascadeError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say whether it is absent or broken. A broken one can raise anything."""
    install = f'".[{extra}]"'
    try:
        return importlib.import_module(module)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == module.partition(".")[0]:
            raise CascadeError(
                f"{purpose} needs {module}. In cascadedb's source folder, run: pip install {install}"
            ) from error
        raise CascadeError(
            f"{purpose} needs {module}, which is installed but fails to import ({type(error).__name__}: {error}). "
            f"Repair that, or in cascadedb's source folder run: pip install --upgrade --force-reinstall {install}"
        ) from error
