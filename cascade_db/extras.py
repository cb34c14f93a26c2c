"""Importing the packages that only some users need."""

import importlib
from types import ModuleType

from cascade_db.errors import CascadeError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CascadeError(f'{purpose} needs {module}. Run: pip install "cascadedb[{extra}]"') from error
