"""Choose the columns that are variables, and read their values."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, to_paste
from jggm._data.variables.detection import tie_at_ends, with_limits
from jggm._data.variables.duplicates import check_distinct, combine, date_names
from jggm._data.variables.gaps import likely_zeros, shared_codes
from jggm._data.variables.identifiers import may_be_labels, numbers_rows
from jggm._data.variables.missing import likely_codes
from jggm._data.variables.ordered import numbered
from jggm._data.variables.transforms import RANKED
from jggm._read.layout.lineages import higher_ranks
from jggm._read.layout.side_table import refuse_side_table
from jggm._read.limits import check_variables
from jggm._read.numbers import Parsed, finite, holds_numbers, is_text, parse
from jggm._read.table import UNNAMED, Column, Roles, Table
from jggm._read.variance import most_variable

Found = list[tuple[str, Float[np.ndarray, " row"]]]


def read_variables(
    table: Table, roles: Roles, duplicates: str | None = None
) -> tuple[list[str], Float[np.ndarray, "row node"]]:
    """The names and values of the variables. NaN is missing."""
    for name in roles.exclude:
        if name not in table.gone:
            table.require(name)
    if roles.transform == "latent":
        named = zip(table.names, table.columns, strict=True)
        table = replace(table, columns=[x if name in roles.others else numbered(x) for name, x in named])
    if roles.variables is None:
        refuse_side_table(table, roles)
    faults: dict[str, InputError] = {}

    def read(table: Table, name: str, column: Column, parsed: Parsed) -> np.ndarray:
        try:
            return (with_limits if roles.transform in RANKED else finite)(table, name, column, parsed)
        except InputError as error:
            faults[name] = error
            return parsed.values

    found = (
        _numeric_columns(table, roles, read)
        if roles.variables is None
        else _named_columns(table, roles, read)
    )
    if faults:
        first, *more = faults.values()
        if not more:
            raise first
        raise InputError(
            f"{first} {count(len(more), f'more {table.column_word}')} cannot be read either. To leave out "
            f"all, add {to_paste('exclude', list(faults))}."
        )
    names, columns = [name for name, _ in found], [values for _, values in found]
    if roles.variables is None and (higher := set(higher_ranks(names, columns))):
        totals = [names[j] for j in sorted(higher)]
        table.notes.append(
            f"Left out {count(len(totals), 'total')} of the variables that are named below them: "
            f"{listing(totals)}. To fit another rank than the lowest, list it in {option('variables')}."
        )
        table.why |= dict.fromkeys(totals, "it is the total of a lower rank")
        names = [name for j, name in enumerate(names) if j not in higher]
        columns = [values for j, values in enumerate(columns) if j not in higher]
    if duplicates:
        check_distinct(names, names, table.column_word, duplicates)
        names, columns = combine(names, columns, duplicates, table.notes, table.narrowed)
    if len(names) < 2:
        raise InputError(
            f"A graph needs at least two variables. Found {listing(names) or 'none'} among the columns "
            f"{listing([name for name in table.names if name])}. "
            f"Name the numeric ones with {option('variables')}, with one row a sample."
        )
    check_variables(min(len(names), roles.most or len(names)))
    x = np.array(columns).T
    among = names
    if roles.most is not None and roles.most < len(names):
        kept = most_variable(np.where(np.isinf(x), np.nan, x), roles.most, roles.transform, table.notes)
        table.why |= dict.fromkeys(names, "it is not among the most variable")
        names, x = [names[j] for j in kept], x[:, kept]
    elif roles.most is not None and not table.narrowed:
        table.notes.append(
            f"{option('most_variable')} had no effect: there are only {len(names):,} variables."
        )
    check_distinct(names, among, table.column_word, None)
    table.notes += likely_codes(names, x.T) + shared_codes(names, x, roles.transform)
    table.notes += likely_zeros(x, roles.transform)
    if dates := date_names(names):
        table.notes.append(f"A spreadsheet seems to have turned names into dates: {listing(dates)}.")
    if roles.transform in RANKED:
        tie_at_ends(names, x, table.notes)
    return names, x


def _named_columns(table: Table, roles: Roles, read: Callable[..., np.ndarray]) -> Found:
    names = roles.variables or ()
    if roles.most is None:
        check_variables(len(names))
    for name in names:
        table.require(name)
    return [
        (name, read(table, name, table.columns[k], parse(table.columns[k], table.mark(name))))
        for name in names
        if name not in roles.exclude
        for k in table.places[name]
    ]


def _numeric_columns(table: Table, roles: Roles, read: Callable[..., np.ndarray]) -> Found:
    found: Found = []
    text, empty, unnamed, counters, suspects = [], [], [], [], []
    taken = {*roles.others, *table.aside} - {""}
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if name in taken:
            continue
        if not is_text(column) and column.dtype.kind not in "iufc":
            text += [name] if name else []
            continue
        parsed = parse(column, table.mark(name))
        values = parsed.values[~np.isnan(parsed.values)]
        whole = bool((values == np.round(values)).all() and np.isfinite(values).all())
        if UNNAMED.fullmatch(name):
            # A row index needs no remark.
            if len(values) and name not in table.aside and not (whole and (name or place == 0)):
                unnamed.append(place + 1)
        elif not len(values) and not parsed.stray.any():
            empty.append(name)
        elif not holds_numbers(column, parsed):
            text.append(name)
        elif whole and not parsed.stray.any() and numbers_rows(name, values, len(column)):
            counters.append(name)
        else:
            found.append((name, read(table, name, column, parsed)))
            if whole and may_be_labels(name, values):
                suspects.append(name)

    for names, why in (
        (text, "it does not hold numbers"),
        (empty, "it is empty"),
        (counters, "it numbers the rows"),
    ):
        table.why |= dict.fromkeys(names, why)
    for names, kind in ((text, "non-numeric"), (empty, "empty")):
        if names:
            table.notes.append(
                f"Passed over {count(len(names), f'{kind} {table.column_word}')}: {listing(names)}."
            )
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
            f"Leave them out with {to_paste('exclude', suspects)}, or confirm them with "
            f"{option('variables')}."
        )
    return found
