"""Readers that are installed only on request."""

import importlib
from types import ModuleType

from jggm._common.errors import InputError


def reader(module: str, extra: str, name: str, otherwise: str = "") -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading {name} needs {module.partition('.')[0]}. Install it with: pip install 'jggm[{extra}]'"
            + (otherwise and f".{otherwise}")
        ) from error
