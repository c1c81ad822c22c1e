"""Check the options that describe the data, before any of it is read."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from jggm._errors import InputError
from jggm._messages import listing, option, quote
from jggm._read.table import Roles, clean


def one_name(role: str, value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str | int | np.integer) or not clean(value):
        raise InputError(
            f"{role} must be the name of a column, not {quote(value)}. Put the values in the table."
        )
    return clean(value)


def as_list(role: str, values: Any) -> list[Any]:
    if isinstance(values, str):
        return [values]
    # A set has no order, so a run could not be repeated.
    if not isinstance(values, Iterable) or (isinstance(values, set | frozenset) and role != "exclude"):
        raise InputError(f"{role} must be a list, not {quote(values)}.")
    return list(values)


def name_list(role: str, values: Any) -> tuple[str, ...]:
    return () if values is None else tuple(map(clean, as_list(role, values)))


def check_roles(roles: Roles) -> None:
    groups = [name for name in (roles.space, roles.time) if name]
    for names in (
        [*groups, *(roles.variables or ())],
        [*dict.fromkeys((*roles.covariates, *roles.links)), *(roles.variables or ())],
    ):
        twice = [name for name, number in Counter(names).items() if number > 1]
        if twice:
            raise InputError(
                f"{listing(twice)} is given more than once among space, time, variables, covariates, subject "
                "and sequence. "
                "Give each column one role."
            )


def refuse(where: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply {where}. Leave it out.")
