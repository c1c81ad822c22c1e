"""From whatever the user has to a `Dataset`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._data.arguments.options import refuse
from jggm._data.arguments.spelling import respell
from jggm._data.cells.compress import empty_cell
from jggm._data.cells.covariance import choose_variables, covariance_cell, read_matrix, sample_sizes
from jggm._data.cells.grid import build_grid
from jggm._data.dataset import Dataset
from jggm._data.digest import digest
from jggm._data.new_rows.read import with_reading
from jggm._data.observe import observe, opened
from jggm._data.reduce import reduce_matrices, reduce_rows
from jggm._data.request import Request, as_request
from jggm._data.treat import TODAY, Method
from jggm._read.groups import check_alignment, group_columns, is_groups, is_subjects
from jggm._read.source import load
from jggm._read.table import Table


def prepare(table: Any, method: Method = TODAY, **options: Any) -> Dataset:
    """`prepare_request`, from the options of `as_request`."""
    return prepare_request(table, as_request(table, **options), method)


def prepare_request(
    table: Any,
    request: Request,
    method: Method = TODAY,
    admit: Callable[[int, Sequence[str]], None] | None = None,
) -> Dataset:
    """Check the data and reduce them to one small matrix for each cell. Nothing is printed or warned.

    `admit` is told the number of cells and the variables as soon as they are known, and may refuse them
    before the costly checks.

    Raises:
        InputError: With the column, cell or row at fault, and the remedy.
    """
    if request.n is not None:
        return from_covariances(table, request, method)
    with within_memory(), opened(table, request) as (source, request):
        observed = observe(source.table, request)
        if admit:
            admit(observed.grid.size, observed.names)
        return with_reading(reduce_rows(observed, request.treatment, method), request)


@contextmanager
def within_memory() -> Iterator[None]:
    """For whatever the estimates of `check_dense` do not foresee."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"The table does not fit in memory{f' ({error})' if str(error) else ''}. Choose fewer columns "
            f"with {option('variables')} or {option('most_variable')}, or pass fewer rows."
        ) from error


def from_covariances(source: Any, request: Request, method: Method = TODAY) -> Dataset:
    roles, reading, treatment, n = request.roles, request.reading, request.treatment, request.n
    if is_subjects(source):
        source = dict(enumerate(source))
        n = dict(enumerate(n)) if np.ndim(n) == 1 else n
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
    grid = build_grid(keys, roles, request.time_order, request.date_format)
    if (grid.cell < 0).any() or len(set(grid.cell)) < len(sizes):
        raise InputError(
            f"Some of the keys {listing(list(source))} are missing or alike. Give each matrix its own."
        )

    notes = keys.notes
    loaded = {what: load(part, reading, roles, "samples") for what, part in parts.items()}
    tables = {what: part if isinstance(part, Table) else part.table for what, part in loaded.items()}
    matrices = [read_matrix(table, what) for what, table in tables.items()]
    notes += [note for table in tables.values() for note in table.notes]
    if is_groups(source):
        check_alignment(source, matrices)
    roles, _ = respell(roles, [*keys.names, *(name for matrix in matrices for name in matrix)], notes)
    names = choose_variables(matrices, roles)
    cells = [empty_cell(len(names))] * grid.size
    for cell, what, matrix, size in zip(grid.cell, parts, matrices, sizes, strict=True):
        cells[cell] = covariance_cell(matrix, names, size, treatment.center, what, notes)
    data = reduce_matrices(cells, names, grid, notes, treatment, method)
    return replace(
        data, digest=digest(grid.cell, sizes, *(m.reindex(index=names, columns=names) for m in matrices))
    )
