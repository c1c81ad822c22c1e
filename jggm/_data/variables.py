"""Choose the columns that are variables, and read their values."""

import re

import numpy as np
from jaxtyping import Float

from jggm._errors import InputError
from jggm._messages import count, listing, option
from jggm._read.limits import check_variables
from jggm._read.numbers import finite, holds_numbers, is_text, parse
from jggm._read.table import UNNAMED, Roles, Table

IDENTIFIER = re.compile(
    r"(?i:(.*[ _.])?(id|idx|index|nr|number)|.+[ _.]no|#|sample|subject|patient|donor|participant"
    r"|animal|mouse|row|obs|replicate|rep|batch|plate|run|level_\d)|.*[a-z](Id|ID)|No\.?"
)
GROUPING = re.compile(
    r"(?i:group|cluster|class|label|condition|region|site|period|time|timepoint|visit|year|month|week|day|hour)"
)


def read_variables(table: Table, roles: Roles) -> tuple[list[str], Float[np.ndarray, "row node"]]:
    """The names and values of the variables. NaN is missing."""
    for name in roles.exclude:
        table.require(name)
    if roles.variables is None:
        found = _numeric_columns(table, roles)
    else:
        check_variables(len(roles.variables))
        found = {}
        for name in roles.variables:
            column = table.column(name)
            if name not in roles.exclude:
                found[name] = finite(table, name, column, parse(column, table.decimal))
    check_variables(len(found))
    if len(found) < 2:
        raise InputError(
            f"A graph needs at least two variables. Found {listing(list(found)) or 'none'} among the columns "
            f"{listing([name for name in table.names if name])}. "
            f"Name the numeric ones with {option('variables')}, with one row a sample."
        )
    return list(found), np.array(list(found.values())).T


def _numeric_columns(table: Table, roles: Roles) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    text, empty, unnamed, counters, suspects = [], [], [], [], []
    taken = {*roles.others, *table.aside} - {""}
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if name in taken:
            continue
        if not is_text(column) and column.dtype.kind not in "iufc":
            text += [name] if name else []
            continue
        parsed = parse(column, table.decimal)
        values = parsed.values[~np.isnan(parsed.values)]
        whole = bool((values == np.round(values)).all())
        if UNNAMED.fullmatch(name):
            # A row index needs no remark.
            if len(values) and name not in table.aside and not (whole and (name or place == 0)):
                unnamed.append(place + 1)
        elif not len(values) and not parsed.stray.any():
            empty.append(name)
        elif not holds_numbers(column, parsed):
            text.append(name)
        elif whole and not parsed.stray.any() and _numbers_rows(name, values, len(column)):
            counters.append(name)
        else:
            found[name] = finite(table, name, table.column(name), parsed)
            rising = len(values) >= 10 and (np.diff(values) >= 0).all() and values[0] < values[-1]
            if whole and (rising or IDENTIFIER.fullmatch(name) or GROUPING.fullmatch(name)):
                suspects.append(name)

    for names, kind in ((text, "non-numeric column"), (empty, "empty column")):
        if names:
            table.notes.append(f"Passed over {count(len(names), kind)}: {listing(names)}.")
    if unnamed:
        table.notes.append(
            f"Passed over numbers that have no name, in column {listing(unnamed, quoted=False)}."
        )
    if counters:
        table.notes.append(
            f"Left out {listing(counters)}, which looks like an identifier: it numbers the rows. "
            f"To keep it, list it in {option('variables')}."
        )
    if suspects:
        table.notes.append(
            f"Took as variables columns that look like identifiers or labels: {listing(suspects)}. "
            f"Leave them out with {option('exclude')}, or confirm them with {option('variables')}."
        )
    return found


def _numbers_rows(name: str, values: np.ndarray, rows: int) -> bool:
    """Whether whole numbers count the rows: in order, or in any order under a name such as `id`."""
    if len(values) < rows:
        return False
    if IDENTIFIER.fullmatch(name):
        steps = np.diff(np.sort(values))
        return rows >= 3 and bool((steps == 1).all())
    return rows >= 10 and bool((np.diff(values) == 1).all())
