"""Read a table: its variables, covariates and cells, with nothing yet done to the values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._data.arguments.spelling import respell
from jggm._data.cells.covariance import is_triangle
from jggm._data.cells.grid import Grid, build_grid
from jggm._data.cells.times import follows
from jggm._data.checks.review import looks_like_covariance
from jggm._data.checks.unlike import unanswered, unlike_the_rest
from jggm._data.request import Request
from jggm._data.rows.links import unplaced
from jggm._data.variables.choose import read_variables
from jggm._data.variables.covariates import Covariates, read_covariates
from jggm._data.variables.missing import blank_codes
from jggm._data.variables.units import without_units
from jggm._read.formats.bookkeeping import likely_controls, sample_names
from jggm._read.labels import levels
from jggm._read.source import Source, pointing_to_inspect, read_source
from jggm._read.table import Table


class Observations(NamedTuple):
    """The variables' values in every row of the table, with NaN for missing, and the rows of each cell."""

    table: Table
    grid: Grid
    names: list[str]
    x: Float[np.ndarray, "row node"]
    members: list[Int[np.ndarray, " sample"]]
    covariates: Covariates


@contextmanager
def opened(
    data: Any, request: Request, trail: list[Source] | None = None
) -> Iterator[tuple[Source, Request]]:
    """The table with one row a sample and its missing codes blanked, and the request in its spelling.

    A wrong layout shows in many ways, so it is named first: among the notes, and in any error of the block.
    Each stage of the reading goes on the `trail`.
    """
    trail = [] if trail is None else trail
    source = read_source(data, request.reading, request.roles, request.layout, trail)
    trail[:] = [source]
    if source.joined:
        request = replace(request, layout=replace(request.layout, transpose=False))
    table = source.table
    if not len(table.rows):
        raise InputError("The table has no rows. Give one row a sample.")
    if source.hint:
        table.notes.insert(0, source.hint)
    try:
        with pointing_to_inspect():
            roles, changed = respell(request.roles, [*table.names, *table.gone], table.notes)
            request = _dated(table, request.respelled(roles, changed))
            table = blank_codes(table, request.codes, roles, source.long.value if source.long else None)
            yield replace(source, table=without_units(table, roles, request.categorical)), request
    except InputError as error:
        if not source.hint:
            raise
        raise InputError(f"{source.hint} As it stands, it cannot be used. {error}") from None


def _dated(table: Table, request: Request) -> Request:
    """Give `date_format` to the columns of `sequence`, and leave it to `time` unless it is only theirs."""
    form, time, sequence = request.date_format, request.roles.time, request.treatment.sequence
    if form is None or not sequence:
        return request
    written = [name for name in (*sequence, time) if name and follows(levels(table, name).texts, form)]
    if not written and not time:
        table.notes.append(
            f"{option('date_format')} had no effect: no date in {listing(sequence)} follows it."
        )
    of_time = time in written or (time and not written)
    treatment = replace(request.treatment, date_format=form)
    return replace(request, treatment=treatment, date_format=form if of_time else None)


def observe(table: Table, request: Request) -> Observations:
    """The values of every row, and which rows of each cell can be used."""
    roles = request.roles
    grid = build_grid(table, roles, request.time_order, request.date_format, request.bins)
    names, x = read_variables(table, roles, request.duplicates)
    covariates = read_covariates(
        table, roles.covariates, request.categorical, roles.time if request.bins else None
    )
    labels = " or ".join(quote(name) for name in roles.groups)
    kept, expired = np.ones(len(x), bool), np.zeros(len(x), bool)
    if request.treatment.sequence and (expired := unanswered(x)).any():
        expired &= unplaced(table, grid.cell, request.treatment, request.codes.get(None, ()))
    for lacking, why in (
        (grid.cell < 0, f"without a label in {labels}"),
        (np.isnan(x).all(axis=1), "in which every variable is missing"),
        (expired, "without answers, and without a time of their own in the series"),
        (~covariates.known, f"with a missing covariate ({listing(roles.covariates)})"),
    ):
        rows = np.flatnonzero(lacking & kept)
        kept &= ~lacking
        if not kept.any():
            raise InputError(f"No sample is left after leaving out the rows {why}. Fill them in.")
        if len(rows):
            table.notes.append(f"Left out {count(len(rows), 'row')} {why}: {table.where_all(rows)}.")

    rows = np.flatnonzero(kept)
    if roles.variables is None:
        in_series = request.treatment.sequence is not None
        table.notes += unlike_the_rest(table, names, x, roles, in_series)
    called = sample_names(table)
    table.notes += likely_controls([called[row] for row in rows] if called else [], names)
    rows = rows[np.argsort(grid.cell[rows], kind="stable")]
    members = np.split(rows, np.searchsorted(grid.cell[rows], np.arange(1, grid.size)))
    if any(looks_like_covariance(x[cell]) for cell in members if len(cell) == len(names)):
        table.notes.append(
            "The table is square and symmetric, but its rows were taken as samples. If it is a covariance "
            f"or correlation matrix, give its number of samples with {option('n')}."
        )
    elif is_triangle(x):
        table.notes.append(
            "The table looks like one triangle of a correlation or covariance matrix, but its rows were "
            f"taken as samples. If it is one, give its number of samples with {option('n')}."
        )
    return Observations(table, grid, names, x, members, covariates)
