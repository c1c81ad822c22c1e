"""Spread a table with one row a measurement to one row a sample."""

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Int

from jggm._errors import InputError
from jggm._messages import count, listing, option, quote
from jggm._read.labels import levels, row_names
from jggm._read.limits import MAX_ENTRIES, check_variables
from jggm._read.long_columns import Long, codes_of, combined, follows, usable
from jggm._read.table import Column, Roles, Table, take, unknown, with_rows


def spread(table: Table, long: Long, roles: Roles, combine: bool) -> Table:
    """With `combine`, the repeats of a measurement become further columns of its name."""
    if {long.name, long.value}.intersection((*long.sample, *roles.covariates)):
        raise InputError(
            f"{quote(long.name)} and {quote(long.value)} hold the variables, so they cannot describe the "
            "samples too. Give each column one role."
        )
    table = _named_rows(table, long, roles)
    variable, names, _ = levels(table, long.name)
    sample = combined([codes_of(table.column(key)) for key in long.sample])
    first = np.unique(sample, return_index=True)[1]
    roles = roles.spelled_as([*names, *table.names])
    rows = _wanted_rows(table, variable, names, roles)

    measurement = combined([sample[rows], variable[rows]])
    repeat = pd.Series(rows).groupby(measurement).cumcount().to_numpy()
    clash = (repeat > 0) & ~np.isin(names, roles.exclude)[variable[rows]]
    if clash.any() and not combine:
        same = rows[measurement == measurement[clash.argmax()]]
        raise InputError(
            f"One sample has {quote(names[variable[same[0]]])} in {table.where_all(same)}. Add the "
            f"column that tells them apart at the start of {option('long')}, or combine them with "
            f"{option('duplicates')}."
        )
    slots, slot = np.unique(variable[rows] * np.int64(len(rows)) + repeat, return_inverse=True)
    if len(slots) * len(first) > MAX_ENTRIES:
        raise InputError(
            f"{len(first):,} samples of {len(slots):,} variables are too many. Check the columns in "
            f"{option('long')}: the sample's come first, then the variable's name, then its value."
        )
    source = np.full((len(slots), len(first)), -1)
    source[slot, sample[rows]] = rows

    kept = _describe_samples(table, long, roles, sample, set(names))
    keys = [row_names(take(table.column(key), first)) for key in long.sample]
    return Table(
        [*(names[k] for k in slots // max(len(rows), 1)), *kept],
        [
            *(_gather(table.column(long.value), at) for at in source),
            *(take(table.column(k), first) for k in kept),
        ],
        pd.Index(map(", ".join, zip(*keys, strict=True))),
        "sample",
        aside=frozenset(kept),
        declared=table.declared,
        decimal=table.decimal,
        notes=table.notes,
        column_word="variable",
        gone=frozenset(table.names),
    )


def _named_rows(table: Table, long: Long, roles: Roles) -> Table:
    """A row without a group's label is dealt with later, like any other."""
    keys = [long.name, *(key for key in long.sample if key not in roles.others)]
    named = np.all([levels(table, key).codes >= 0 for key in keys], axis=0)
    if named.all():
        return table
    if not named.any():
        raise InputError(f"No row has a label in each of {listing(keys)}. Fill them in.")
    nameless = np.flatnonzero(~named)
    table.notes.append(
        f"Left out {count(len(nameless), 'measurement')} without a label in "
        f"{' or '.join(map(quote, keys))}: {table.where_all(nameless)}."
    )
    return with_rows(table, np.flatnonzero(named))


def _wanted_rows(
    table: Table, variable: Int[np.ndarray, " row"], names: list[str], roles: Roles
) -> Int[np.ndarray, " wanted"]:
    for name in () if roles.listed else roles.variables or ():
        if name not in names and name not in table.places:
            raise unknown("variable", name, names)
    wanted = np.isin(names, [*(roles.variables or names), *roles.others])
    if roles.most is None:
        check_variables(int((wanted & ~np.isin(names, roles.others)).sum()))
    return np.flatnonzero(wanted[variable])


def _describe_samples(
    table: Table, long: Long, roles: Roles, sample: Int[np.ndarray, " row"], variables: set[str]
) -> list[str]:
    """The columns that have one value for each sample."""
    others = [name for name in usable(table) if name not in (long.name, long.value) and name not in variables]
    kept = [name for name in others if follows(codes_of(table.column(name)), sample)]
    varying = [name for name in others if name not in kept and name not in roles.exclude]
    if needed := [name for name in varying if name in (*roles.covariates, *(roles.variables or ()))]:
        raise InputError(
            f"Column {quote(needed[0])} varies within a sample. Give it one value for each, or add it at the "
            f"start of {option('long')}."
        )
    if varying:
        table.notes.append(
            f"Passed over {count(len(varying), 'column')} about single measurements: {listing(varying)}."
        )
    return kept


def _gather(column: Column, rows: Int[np.ndarray, " sample"]) -> Column:
    """These rows, and a gap for -1."""
    if isinstance(column, pd.Series):
        return column.iloc[rows].reset_index(drop=True).where(rows >= 0)
    return column.take(pa.array(rows, mask=rows < 0)).fill_null("")
