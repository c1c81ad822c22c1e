"""Checks of the numbers that the methods of a fit take."""

from numbers import Integral, Real

from jggm._common.errors import InputError


def check_number(name: str, value: object, low: float, high: float, example: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}, such as {example}; got {value!r}."
        )


def check_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1; got {value!r}.")
