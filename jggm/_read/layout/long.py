"""Spread a table with one row a measurement to one row a sample."""

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._read.labels import combined, levels, row_names
from jggm._read.layout.long_columns import Long, codes_of, complete_long, follows, splits, usable
from jggm._read.limits import check_dense, check_variables
from jggm._read.table import Column, Roles, Table, Verdict, take, unknown, with_rows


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
    _check_keys(table, long, roles, sample, variable)
    if long.apart and not combine:
        variable, names = _told_apart(table, long.apart, sample, variable, names)
    roles = roles.spelled_as([*names, *table.names])
    rows = _wanted_rows(table, variable, names, roles)

    measurement = combined([sample[rows], variable[rows]])
    repeat = pd.Series(rows).groupby(measurement).cumcount().to_numpy()
    clash = (repeat > 0) & ~np.isin(names, roles.exclude)[variable[rows]]
    if clash.any() and not combine:
        same = rows[measurement == measurement[clash.argmax()]]
        other = complete_long(table, long.name, long.value, roles)
        apart = (
            []
            if other is None
            else [other.apart]
            if other.apart
            else [c for c in other.sample if c not in long.sample]
        )
        raise InputError(
            f"One sample has {quote(names[variable[same[0]]])} in {table.where_all(same)}. If they are "
            f"repeats, combine them with {option('duplicates', 'mean')}."
            + (f" To keep them apart by {listing(apart)}, use {other.advice}." if other and apart else "")
        )
    slots, slot = np.unique(variable[rows] * np.int64(len(rows)) + repeat, return_inverse=True)
    check_dense(
        len(first),
        len(slots),
        f"Only {len(rows) / max(len(first) * len(slots), 1):.2%} of it would be filled. Check the columns in "
        f"{option('long')}: the sample's come first, then the variable's name, then its value.",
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
        kind=table.kind,
        container=table.container,
        used=[_verdict(name, long) for name in usable(table) if name not in kept or name in long.sample],
        why=dict.fromkeys(kept, "it describes the samples"),
    )


def _verdict(name: str, long: Long) -> Verdict:
    if name in long.sample:
        return Verdict(name, "sample", "its entries tell the samples apart")
    if name in (long.name, long.apart):
        return Verdict(name, "names", "its entries name the variables")
    if name == long.value:
        return Verdict(name, "values", "it holds the measurements")
    return Verdict(name, "left out", "it varies within a sample")


def _check_keys(
    table: Table, long: Long, roles: Roles, sample: Int[np.ndarray, " row"], variable: Int[np.ndarray, " row"]
) -> None:
    """Refuse keys that name the measurements, and point out one that splits each sample."""
    samples, variables = int(sample.max()) + 1, int(variable.max()) + 1
    full = len(sample) > 0.95 * samples * variables
    keys = {key: codes_of(table.column(key)) for key in (() if full else long.sample)}
    single = samples > 0.9 * len(sample) and variables > 1
    splitting = [k for k in keys if len(keys) > 1 and k not in roles.others and splits(k, keys[k], variable)]
    if variables > 0.9 * len(sample) and samples > 1 and len(sample) > 10:
        raise InputError(
            f"{quote(long.name)} differs in nearly every row, so no variable would be measured twice. In "
            f"{option('long')}, the sample's columns come first, then the variable's name, then its value."
        )
    if not single and not splitting:
        return
    other = complete_long(table, long.name, long.value, roles)
    remedy = f"Use {other.advice}." if other and set(other.sample) != set(long.sample) else ""
    if single:
        raise InputError(
            f"{listing(long.sample)} differs in nearly every row, so each of {samples:,} samples would "
            "have one measurement. "
            + (remedy or f"Start {option('long')} with the column that names the samples.")
        )
    if remedy:
        table.notes.append(
            f"{listing(splitting)} seems to sort the variables. As a key it splits each sample, and "
            f"{1 - len(sample) / (samples * variables):.0%} of the values are then missing. {remedy}"
        )


def _told_apart(
    table: Table,
    column: str,
    sample: Int[np.ndarray, " row"],
    variable: Int[np.ndarray, " row"],
    names: list[str],
) -> tuple[Int[np.ndarray, " row"], list[str]]:
    """A name that one sample has under several labels of this column gets the label after it."""
    again = variable[pd.Index(combined([sample, variable])).duplicated()]
    both = combined([variable, np.where(np.isin(variable, again), codes_of(table.column(column)), 0)])
    first = np.unique(both, return_index=True)[1]
    shared = np.bincount(variable[first]) > 1
    labels = row_names(take(table.column(column), first))
    new = [
        f"{names[k]}_{label}" if shared[k] else names[k]
        for k, label in zip(variable[first], labels, strict=True)
    ]
    twice = [name for name, repeated in zip(names, shared, strict=True) if repeated]
    table.notes.append(
        f"More than one {quote(column)} has {listing(twice)}. Each is a variable of its own, such as "
        f"{quote(new[shared[variable[first]].argmax()])}. To combine them, use {option('duplicates')}."
    )
    return both, new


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
