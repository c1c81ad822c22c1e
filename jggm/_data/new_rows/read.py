"""Read a new table as a fit read its own: the same columns, codes and layout, and the same labels."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._data.arguments.treatment import Transforms
from jggm._data.cells.bins import bin_of, numbers
from jggm._data.cells.grid import build_grid
from jggm._data.cells.times import as_numbers
from jggm._data.dataset import Axis, Dataset, Memory, Term, columns_of
from jggm._data.observe import opened
from jggm._data.request import Request, as_request
from jggm._data.variables.detection import with_limits
from jggm._data.variables.duplicates import combine
from jggm._data.variables.missing import likely_codes
from jggm._read.labels import label_text, levels
from jggm._read.numbers import MISSING, finite, parse
from jggm._read.objects import column_names
from jggm._read.source import SEE_INSPECT, is_path
from jggm._read.table import Roles, Table

# The arguments of `jggm.fit` that can be given anew
_LAYOUT = ("samples", "annotation", "transpose", "long")
READING = (*_LAYOUT, "missing", "encoding", "decimal", "sheet", "date_format")


class NewRows(NamedTuple):
    """Every row of a new table. `cell` is -1 for one that lacks a label or a covariate.

    Attributes:
        names: The fit's variables, as this table spells them.
        x: As written. NaN is missing, and ±inf beyond a limit of detection.
        design: The intercept, then the fit's terms.
    """

    table: Table
    names: tuple[str, ...]
    x: Float[np.ndarray, "row node"]
    design: Float[np.ndarray, "row column"]
    cell: Int[np.ndarray, " row"]


def with_reading(data: Dataset, request: Request) -> Dataset:
    """Remember how the table was written. A sample sheet is about its own samples, so only its use is."""
    if data.memory is None:
        return data
    layout = request.layout
    reading = asdict(request.reading) | {
        "date_format": request.date_format,
        "missing": [[name, codes] for name, codes in request.codes.items()],
        "transpose": layout.turned or layout.transpose,
        "long": None if layout.long is None else list(layout.long) or True,
        "exclude": [] if layout.long is None else list(request.roles.exclude),
        "duplicates": request.duplicates,
        "beside": [name for name in ("samples", "annotation") if getattr(layout, name) is not None],
    }
    return replace(data, memory=replace(data.memory, reading=reading))


def read_new(
    source: Any, data: Dataset, memory: Memory, transforms: Transforms, given: Mapping[str, Any]
) -> NewRows:
    """`given` replaces what the fit remembers of `READING`."""
    if odd := [name for name in given if name not in READING]:
        raise InputError(
            f"{listing(odd)} cannot be set for a new table, which is treated as the fit's own was. Only "
            f"these can: {', '.join(READING)}."
        )
    covariates = list(dict.fromkeys(term.column for term in memory.terms))
    options = _remembered(source, data, covariates, memory.reading) | dict(given)
    space = [axis.name for axis in columns_of(data.space, None)] or None
    time, transform = (
        data.time.name if data.time else None,
        transforms if isinstance(transforms, str) else None,
    )
    request = as_request(source, space=space, time=time, covariates=covariates, **options)
    request = replace(request, roles=replace(request.roles, variables=data.variables, transform=transform))
    try:
        with opened(source, request) as (found, request):
            table = found.table
            # It was the fit's table that the options were given for.
            table.notes[:] = [note for note in table.notes if " no effect" not in note]
            return _rows(table, request, data, memory.terms, covariates)
    except InputError as error:
        # `jggm.inspect` would read the table without the fit.
        message = str(error).removesuffix(SEE_INSPECT)
        lacking = [name for name in memory.reading.get("beside", ()) if name not in given]
        if lacking and options.get("transpose"):
            remedy = " and ".join(f"{name}=" for name in lacking)
            message += f" The fit was read with {remedy}: give that for this table too."
        raise InputError(message) from None


def _remembered(
    source: Any, data: Dataset, covariates: Sequence[str], reading: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of the fit's options that can apply to this source."""
    names = ["date_format", "duplicates"]
    if is_path(source):
        names += ["decimal", "sheet" if ".xls" in os.fspath(source).lower() else "encoding"]
    # Whatever the fit's layout was, a frame with a column for each variable is plain.
    if not isinstance(source, pd.DataFrame) or not set(data.variables) <= set(column_names(source)):
        names += ["transpose", "long", "exclude"]
    options = {name: reading.get(name) for name in names}
    used = [*data.variables, *covariates, *(axis.name for axis in data.axes)]
    needed = set(map(str.casefold, used))
    options["missing"] = {
        name: codes
        for name, codes in reading.get("missing", ())
        if name is None or name.casefold() in needed or options.get("long")
    }
    return options


def _rows(
    table: Table, request: Request, data: Dataset, terms: Sequence[Term], covariates: Sequence[str]
) -> NewRows:
    roles = request.roles
    names = roles.variables or ()
    x = _values(table, names, request)
    cell = np.zeros(len(x), int)
    for axis, name in zip(data.axes, roles.groups, strict=True):
        place = _places(table, name, axis, request.date_format)
        cell = np.where((cell < 0) | (place < 0), -1, cell * len(axis.labels) + place)
    design = np.ones((len(x), 1 + len(terms)))
    for column, name in zip(covariates, roles.covariates, strict=True):
        own = [k for k, term in enumerate(terms) if term.column == column]
        design[:, 1:][:, own] = _covariate(table, name, [terms[k].label for k in own])
    cell[np.isnan(design).any(axis=1)] = -1
    if len(lacking := np.flatnonzero(cell < 0)):
        needed = [name for name in (*roles.groups, *roles.covariates) if name]
        table.notes.append(
            f"The result is NaN for {count(len(lacking), 'row')} with a gap in {listing(needed)}: "
            f"{table.where_all(lacking)}."
        )
    return NewRows(table, names, x, design, cell)


def _values(table: Table, names: Sequence[str], request: Request) -> Float[np.ndarray, "row node"]:
    if absent := [name for name in names if name not in table.places]:
        raise InputError(
            f"The table lacks {count(len(absent), 'variable')} of the fit: {listing(absent)}. Its columns "
            f"are {listing([name for name in table.names if name])}. For a variable that was not measured, "
            "add a column of missing values."
        )
    twice = [name for name in names if len(table.places[name]) > 1]
    # "highest" might keep another of them here than it did in the fit.
    if twice and request.duplicates not in ("mean", "sum"):
        raise InputError(f"The table has {listing(twice)} more than once. Keep the one that the fit used.")
    read = with_limits if request.roles.transform == "rank" else finite
    places = [k for name in names for k in table.places[name]]
    found = [table.names[k] for k in places]
    columns = [
        read(table, name, table.columns[k], parse(table.columns[k], table.mark(name)))
        for name, k in zip(found, places, strict=True)
    ]
    if twice and request.duplicates:
        columns = combine(found, columns, request.duplicates, table.notes)[1]
    table.notes += likely_codes(names, columns)
    return np.array(columns, float).T


def _places(table: Table, name: str, axis: Axis, date_format: str | None) -> Int[np.ndarray, " row"]:
    """Each row's place on one of the fit's axes, or -1. The order of the labels is known already."""
    if axis.cuts is not None:
        return bin_of(axis.cuts, numbers(table, name))
    dated = axis.labels.dtype.kind == "M"
    grid = build_grid(table, Roles(time=name) if dated else Roles(space=name), None, date_format)
    own = grid.time or grid.space
    assert own is not None
    texts = [label_text(label) for label in own.labels]
    if axis.labels.dtype.kind in "iuf":
        values = [as_numbers([text], table.decimal) for text in texts]
        texts = [text if n is None else label_text(n[0]) for text, n in zip(texts, values, strict=True)]
    return _match(table, name, grid.cell, texts, [label_text(label) for label in axis.labels])


def _covariate(table: Table, name: str, labels: Sequence[str | None]) -> Float[np.ndarray, "row term"]:
    if labels == [None]:
        column = table.column(name)
        remedy = f"The fit took it as a number. Correct it, or list it in {option('missing')}."
        return finite(table, name, column, parse(column, table.mark(name)), remedy)[:, None]
    codes, texts, _ = levels(table, name)
    place = _match(table, name, codes, texts, labels)[:, None]
    return np.where(place < 0, np.nan, place == np.arange(len(labels)))


def _match(
    table: Table, name: str, codes: Int[np.ndarray, " row"], texts: Sequence[str], known: Sequence[str | None]
) -> Int[np.ndarray, " row"]:
    place = {text: k for k, text in enumerate(known)}
    used = np.unique(codes[codes >= 0])
    if strange := [k for k in used if texts[k] not in place and texts[k].lower() not in MISSING]:
        raise InputError(
            f"Column {quote(name)} holds {listing([texts[k] for k in strange])}, which the fit has not seen, "
            f"in {table.where_all(np.flatnonzero(np.isin(codes, strange)))}. Its labels are "
            f"{listing(known)}. Correct those rows, or leave them out."
        )
    return np.array([*(place.get(text, -1) for text in texts), -1])[codes]
