"""Check the options that describe the data, before any of it is read."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._read.files import read_names
from jggm._read.source import Layout
from jggm._read.table import Reading, Roles, clean

DUPLICATE_RULES = ("mean", "sum", "highest")
LIST = re.compile(r"(?i)\.(txt|csv|tsv|xlsx|list)$")
# More columns of two labels would make too many groups.
_MOST_FACTORS = 12


def one_name(role: str, value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str | int | np.integer) or not clean(value):
        raise InputError(
            f"{role} must be the name of a column, not {quote(value)}. Put the values in the table."
        )
    return clean(value)


def factor_names(space: Any) -> tuple[str, ...]:
    """One column, or several that are crossed. A list with repeats holds the labels themselves."""
    several = isinstance(space, list | tuple) and 0 < len(space) == len(set(map(str, space))) <= _MOST_FACTORS
    return tuple(filter(None, (one_name("space", name) for name in (space if several else [space]))))


def as_list(role: str, values: Any) -> list[Any]:
    if isinstance(values, str):
        return [values]
    # A set has no order, so a run could not be repeated.
    if not isinstance(values, Iterable) or (isinstance(values, set | frozenset) and role != "exclude"):
        raise InputError(f"{role} must be a list, not {quote(values)}.")
    return list(values)


def name_list(role: str, values: Any) -> tuple[str, ...]:
    return () if values is None else tuple(map(clean, as_list(role, values)))


def as_variables(variables: Any, reading: Reading) -> tuple[tuple[str, ...] | None, bool]:
    """The names, and whether they came from a file. One name alone makes no graph, so it can be a path."""
    if variables is None:
        return None, False
    given = [variables] if isinstance(variables, os.PathLike) else as_list("variables", variables)
    path = given[0] if len(given) == 1 else None
    named = isinstance(path, str) and (LIST.search(path) or os.path.isfile(os.path.expanduser(path)))
    if named or isinstance(path, os.PathLike):
        return tuple(read_names(given[0], reading)), True
    return name_list("variables", given), False


def as_most(most: Any) -> int | None:
    if most is not None and (isinstance(most, bool) or not isinstance(most, Integral) or int(most) < 2):
        raise InputError(f"most_variable={most!r} is not possible. Give a whole number from 2 up.")
    return None if most is None else int(most)


def as_reading(encoding: Any, decimal: Any, sheet: Any, date_format: Any) -> Reading:
    check_choice("decimal", decimal, (None, ".", ","))
    for name, value in {"encoding": encoding, "sheet": sheet, "date_format": date_format}.items():
        if value is not None and not isinstance(value, str):
            raise InputError(f"{name}={value!r} is not possible. Give it as text.")
    return Reading(encoding, decimal, sheet)


def as_layout(transpose: Any, samples: Any, annotation: Any, long: Any, duplicates: Any) -> Layout:
    check_choice("transpose", transpose, (None, True, False))
    check_choice("duplicates", duplicates, (None, *DUPLICATE_RULES))
    if long is None or isinstance(long, bool | np.bool_):
        columns: tuple[str, ...] | None = () if long else None
    else:
        columns = name_list("long", long)
        if len(set(columns)) < max(2, len(columns)):
            raise InputError(
                f"long={quote(long)} is not possible. Give True, or different columns: those of the sample, "
                "then that of the variable's name, then that of its value."
            )
    if columns is not None:
        refuse("to a long table", transpose=transpose or None, samples=samples, annotation=annotation)
    if transpose is not None and not transpose:
        refuse("with transpose=False", annotation=annotation)
    return Layout(
        None if transpose is None else bool(transpose), samples, annotation, columns, bool(duplicates)
    )


def check_roles(roles: Roles) -> None:
    groups = list(roles.groups)
    for names in (
        [*groups, *(roles.variables or ())],
        [*dict.fromkeys((*roles.covariates, *roles.links)), *(roles.variables or ())],
    ):
        twice = [name for name, number in Counter(names).items() if number > 1]
        if twice:
            raise InputError(
                f"{listing(twice)} is given more than once among space, time, variables, covariates, "
                "subject, sequence and sample_weight. Give each column one role."
            )


def refuse(where: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply {where}. Leave it out.")
