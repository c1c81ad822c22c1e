"""From whatever the user has to a `Dataset`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jggm._choice import check_choice
from jggm._data.cells import empty_cell
from jggm._data.covariance import choose_variables, covariance_cell, read_matrix, sample_sizes
from jggm._data.covariates import read_covariates, split_terms
from jggm._data.dataset import Dataset
from jggm._data.grid import Grid, build_grid
from jggm._data.options import as_list, check_roles, name_list, one_name, refuse
from jggm._data.reduce import Observations, reduce_matrices, reduce_rows
from jggm._data.review import looks_like_covariance
from jggm._data.treatment import Treatment
from jggm._data.variables import read_variables
from jggm._errors import InputError
from jggm._messages import count, listing, option, quote
from jggm._read.expression import join_samples
from jggm._read.files import Reading, read_file
from jggm._read.groups import DEFAULT_GROUP, check_alignment, from_groups, group_columns, is_groups
from jggm._read.objects import from_object
from jggm._read.table import Roles, Table


def prepare(
    table: Any,
    *,
    space: str | None = None,
    time: str | None = None,
    variables: Sequence[str] | os.PathLike[str] | None = None,
    exclude: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    center: bool = True,
    transform: str | None = None,
    time_order: Sequence[Any] | None = None,
    samples: Any = None,
    n: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    missing: Any = None,
    transpose: bool | None = None,
    long: Sequence[str] | bool | None = None,
    annotation: Any = None,
    duplicates: str | None = None,
    most_variable: int | None = None,
    subject: str | None = None,
    sequence: str | Sequence[str] | bool | None = None,
    robust: bool = False,
    hidden: int | str = 0,
    _control: int | None = None,
    _defaults: int = 2,
) -> Dataset:
    """Check the data and reduce them to one small matrix for each cell. Nothing is printed or warned.

    Args:
        table: One row a sample: a path, a pandas or Polars DataFrame, a 2-D array, an xarray or AnnData
            object, or a dict {label: table}.
        space: The column of parallel groups.
        time: The column of ordered groups.
        variables: The nodes, or the path of a file that lists them. By default the other numeric columns.
            Names the columns of an array.
        exclude: Columns that are not variables.
        covariates: Columns to regress out in each cell. `"C(batch)"` takes numbers as categories.
        center: Remove each cell's mean, at the cost of one degree of freedom.
        transform: "log", "log1p" or "rank".
        time_order: Every time label, earliest first.
        samples: A sample sheet (path or table). `table` then has one row a variable and one column a sample.
        n: The number of samples, or a dict of them, if `table` holds covariance matrices.
        encoding: The encoding of a text file that has no byte-order mark.
        decimal: The decimal mark of a file, "." or ",".
        sheet: The worksheet of an Excel workbook.
        date_format: How the times are written, in the codes of `datetime.strptime`.
        missing: Codes that mean missing, such as `[-999]`, or a dict {column: codes}.
        transpose: Whether `table` has one row a variable. By default, only if its format says so.
        long: For one row a measurement, the columns `[sample, variable, value]`, or True to find them.
        annotation: A table (or path) that describes a matrix's rows, such as probes with their genes.
        duplicates: Combine variables of one name: "mean", "sum", or keep the "highest" on average.
        most_variable: Keep only this many variables: those of the largest variance, after any logarithm.
        subject, sequence, robust, hidden, _control, _defaults: As in `Treatment`.

    Raises:
        InputError: With the column, cell or row at fault, and the remedy.
    """
    refuse("yet", missing=missing, transpose=transpose, long=long, annotation=annotation)
    refuse("yet", duplicates=duplicates, most_variable=most_variable)
    adjusted, categorical = split_terms(name_list("covariates", covariates))
    treatment = Treatment.of(center, transform, subject, sequence, robust, hidden, _control, _defaults)
    roles = Roles(
        one_name("space", space),
        one_name("time", time),
        None if variables is None else name_list("variables", variables),
        name_list("exclude", exclude),
        adjusted,
        treatment.columns,
    )
    if is_groups(table) and not (roles.space or roles.time):
        roles = replace(roles, space=DEFAULT_GROUP)
    check_roles(roles)
    check_choice("decimal", decimal, (None, ".", ","))
    texts = {"encoding": encoding, "sheet": sheet, "date_format": date_format}
    for name, value in texts.items():
        if value is not None and not isinstance(value, str):
            raise InputError(f"{name}={value!r} is not possible. Give it as text.")
    if roles.time is None:
        refuse("without time=", time_order=time_order, date_format=date_format)
    if not _is_path(table) and not _is_path(samples):
        refuse("to data in memory", encoding=encoding, decimal=decimal, sheet=sheet)
    order = None if time_order is None else as_list("time_order", time_order)
    reading = Reading(encoding, decimal, sheet)

    if n is not None:
        refuse("to covariance matrices", transform=transform, covariates=adjusted or None, samples=samples)
        return _from_covariances(table, n, roles, reading, treatment, order, date_format)
    if samples is None:
        source = _load(table, reading, roles)
    else:
        # `sheet` belongs to the matrix, if that is a file.
        about = _load(samples, replace(reading, sheet=None) if _is_path(table) else reading, None)
        source = join_samples(_load(table, reading, None), about, roles)
    if not len(source.rows):
        raise InputError("The table has no rows. Give one row a sample.")
    grid = build_grid(source, roles, order, date_format)
    return _from_samples(source, grid, roles, categorical, treatment)


def _load(source: Any, reading: Reading, roles: Roles | None) -> Table:
    """Without `roles`, the columns are not variables and there may be any number."""
    if _is_path(source):
        return read_file(source, reading, roles)
    if roles is not None and is_groups(source):
        return from_groups(source, roles)
    return from_object(source, roles or Roles(variables=()))


def _from_samples(
    table: Table, grid: Grid, roles: Roles, categorical: set[str], treatment: Treatment
) -> Dataset:
    names, x = read_variables(table, roles)
    covariates = read_covariates(table, roles.covariates, categorical)
    labels = " or ".join(quote(name) for name in (roles.space, roles.time) if name)
    kept = np.ones(len(x), bool)
    for lacking, why in (
        (grid.cell < 0, f"without a label in {labels}"),
        (np.isnan(x).all(axis=1), "in which every variable is missing"),
        (~covariates.known, f"with a missing covariate ({listing(roles.covariates)})"),
    ):
        rows = np.flatnonzero(lacking & kept)
        kept &= ~lacking
        if not kept.any():
            raise InputError(f"No sample is left after leaving out the rows {why}. Fill them in.")
        if len(rows):
            table.notes.append(f"Left out {count(len(rows), 'row')} {why}: {table.where_all(rows)}.")

    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(grid.cell[rows], kind="stable")]
    members = np.split(rows, np.searchsorted(grid.cell[rows], np.arange(1, grid.size)))
    if any(looks_like_covariance(x[cell]) for cell in members if len(cell) == len(names)):
        table.notes.append(
            "The table is square and symmetric, but its rows were taken as samples. If it is a covariance "
            f"or correlation matrix, give its number of samples with {option('n')}."
        )
    return reduce_rows(Observations(table, grid, names, x, members, covariates), treatment)


def _from_covariances(
    source: Any,
    n: Any,
    roles: Roles,
    reading: Reading,
    treatment: Treatment,
    time_order: Sequence[Any] | None,
    date_format: str | None,
) -> Dataset:
    if is_groups(source):
        sides = group_columns(source, roles)
        columns = [pd.Series(side) for side in sides.values()]
        keys = Table(list(sides), columns, pd.RangeIndex(len(source)), declared=frozenset(sides))
        parts = {f"the covariance matrix of {quote(key)}": part for key, part in source.items()}
        sizes = sample_sizes(n, list(source))
    else:
        refuse("to one covariance matrix; pass a dict {label: matrix}", space=roles.space, time=roles.time)
        keys, parts, sizes = (
            Table([], [], pd.RangeIndex(1)),
            {"the covariance matrix": source},
            sample_sizes(n, None),
        )
    grid = build_grid(keys, roles, time_order, date_format)
    if (grid.cell < 0).any() or len(set(grid.cell)) < len(sizes):
        raise InputError(
            f"Some of the keys {listing(list(source))} are missing or alike. Give each matrix its own."
        )

    notes = keys.notes
    tables = {what: _load(part, reading, roles) for what, part in parts.items()}
    matrices = [read_matrix(table, what) for what, table in tables.items()]
    notes += [note for table in tables.values() for note in table.notes]
    if is_groups(source):
        check_alignment(source, matrices)
    names = choose_variables(matrices, roles)
    cells = [empty_cell(len(names))] * grid.size
    for cell, what, matrix, size in zip(grid.cell, parts, matrices, sizes, strict=True):
        cells[cell] = covariance_cell(matrix, names, size, treatment.center, what, notes)
    return reduce_matrices(cells, names, grid, notes, treatment)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
