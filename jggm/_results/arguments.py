"""Checks of the numbers that the methods of a fit take, and their warnings."""

import inspect
import warnings
from numbers import Integral, Real

from jggm._common.errors import DataWarning, InputError


def check_number(name: str, value: object, low: float, high: float, example: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}, such as {example}; got {value!r}."
        )


def check_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1; got {value!r}.")


def warn_of_data(message: str) -> None:
    """Warn at the user's own line, however deep the call."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("jggm.", "functools")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)
