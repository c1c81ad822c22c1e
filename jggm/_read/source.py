"""Any source, in any layout, to a table with one row a sample."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option
from jggm._read.files import read_file
from jggm._read.formats.bookkeeping import without_bookkeeping, without_excluded, without_marked
from jggm._read.formats.microbiome import qiime
from jggm._read.formats.omics import feature_counts, htseq, maxquant, olink
from jggm._read.groups import from_groups, from_subjects, is_groups, is_subjects
from jggm._read.layout.hints import has_label_row, layout_hint, turned_hint
from jggm._read.layout.long import spread
from jggm._read.layout.long_columns import Long, choose_long
from jggm._read.layout.matrix import Matrix, turn
from jggm._read.layout.sample_sheet import join_sheet
from jggm._read.objects import from_object, is_instance
from jggm._read.table import Reading, Roles, Table, text_column
from jggm._read.text.header import Rows

TURNED = "one row a variable and one column a sample"
SEE_INSPECT = " With the same arguments, jggm.inspect (jggm inspect) shows what was read."


@dataclass(frozen=True)
class Layout:
    """What the user stated about the rows and columns.

    Attributes:
        long: The columns of a long table, or none to have them found. None if it is not long.
        combine: Whether variables of one name will be combined.
    """

    transpose: bool | None = None
    samples: Any = None
    annotation: Any = None
    long: tuple[str, ...] | None = None
    combine: bool = False

    @property
    def turned(self) -> bool:
        beside = self.samples is not None or self.annotation is not None
        return beside if self.transpose is None else self.transpose


@dataclass(frozen=True)
class Source:
    """The table, the columns that it was spread from, and a sentence if its layout seems to be another.

    It is `joined` if it had one row a sample already, and the sample sheet gave it further columns.
    """

    table: Table
    long: Long | None = None
    hint: str | None = None
    orientation: str = "one row a sample"
    joined: bool = False


@contextmanager
def pointing_to_inspect() -> Iterator[None]:
    """For errors that arise once a table is read, and may come of its layout."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}{SEE_INSPECT}") from None


def read_source(source: Any, reading: Reading, roles: Roles, layout: Layout, trail: list[Source]) -> Source:
    """The table as it was loaded goes on the `trail`, where it can be found after an error."""
    if layout.turned and (is_groups(source) or is_subjects(source)):
        raise InputError("A dict or list of tables needs one row a sample in each. Turn them first, with .T.")
    if layout.transpose and layout.samples is layout.annotation is None and _is_bare_array(source):
        source, layout = source.T, replace(layout, transpose=False)
        return replace(read_source(source, reading, roles, layout, trail), orientation=f"{TURNED}, as stated")
    found = load(source, reading, roles, "variables" if layout.turned else "samples")
    if isinstance(found, Matrix) and not len(found.table.rows):
        raise InputError(
            f"The series in {os.fspath(source)!r} holds no values, as is usual for sequencing. Download its "
            f"supplementary table from GEO and pass that, with this file as {option('samples')}."
        )
    # `sheet` belongs to the matrix, if that is a file.
    beside = replace(reading, sheet=None) if is_path(source) else reading
    sheet, rows = (
        None if x is None else load(x, beside, Roles(), "labels") for x in (layout.samples, layout.annotation)
    )
    sheet = _own_sheet(sheet.table) if isinstance(sheet, Matrix) else sheet
    annotation = rows.annotation or rows.table if isinstance(rows, Matrix) else rows
    trail.append(
        Source(
            found.table if isinstance(found, Matrix) else found,
            orientation="not settled; this is the table as it stands",
        )
    )
    with pointing_to_inspect():
        arranged = _arrange(found, sheet, annotation, roles, layout)
        table = without_excluded(without_marked(arranged.table, roles), roles)
    if sheet is not None and not _matters(sheet, table, roles):
        table.notes.append(
            f"{option('samples')} had no effect but to choose the samples: none of its columns has a role. "
            f"Name groups or covariates among {listing([name for name in sheet.names if name])}."
        )
    return replace(arranged, table=table)


def _arrange(
    found: Table | Matrix, sheet: Table | None, annotation: Table | None, roles: Roles, layout: Layout
) -> Source:
    if isinstance(found, Matrix) and layout.transpose is False:
        found = found.table
    if isinstance(found, Table):
        spelled = roles.spelled_as(found.names)
        if layout.long is not None:
            return _spread(found, spelled, layout)
        if sheet is not None and not layout.transpose and annotation is None:
            if joined := join_sheet(found, sheet, sure=layout.transpose is False):
                return Source(without_bookkeeping(joined, spelled), joined=True)
            if layout.transpose is False:
                raise InputError(
                    "No column of the sample sheet holds the names of the table's rows. Give it one."
                )
        matrix = _as_matrix(found, spelled, layout)
        if matrix is None:
            table = without_bookkeeping(found, spelled)
            guess = layout.transpose is None and not table.kind
            return Source(table, hint=layout_hint(table, spelled) if guess else None)
        found = matrix
    elif layout.long is not None:
        raise InputError(f"The file is {found.kind}, not a long table. Leave out {option('long')}.")

    if not len(found.table.rows):
        raise InputError("The matrix has no rows. Give one row a variable.")
    found.sheet, found.annotation = sheet or found.sheet, annotation or found.annotation
    symbols = layout.combine or annotation is not None or (found.numbered and bool(found.annotation))
    table = turn(found, roles, symbols, annotated=annotation is not None)
    if not layout.turned:
        groups = [name for name in table.names if name in table.aside]
        offer = f" Groups can come from {listing(groups)}." if groups and not roles.groups else ""
        size = count(len(table.rows), "sample")
        table.notes.insert(0, f"Read the table as {found.kind}: one row a variable, and {size}.{offer}")
    hint = None if found.kind or sheet else turned_hint(table, found.table)
    return Source(
        table, hint=hint, orientation=f"{TURNED}, {'as its format has it' if found.kind else 'as stated'}"
    )


def _spread(table: Table, roles: Roles, layout: Layout) -> Source:
    table = without_marked(table, roles)
    if olink.is_long(table):
        table = replace(olink.without_control_assays(table, roles.variables or ()), kind=olink.KIND)
    long = choose_long(table, roles, layout.long or ())
    return Source(
        spread(table, long, roles, layout.combine), long, orientation="one row a measurement, as stated"
    )


def _matters(sheet: Table, table: Table, roles: Roles) -> bool:
    named = roles.spelled_as(table.names)
    return not sheet.places.keys().isdisjoint((*named.others, *(named.variables or ())))


def load(source: Any, reading: Reading, roles: Roles, rows: Rows) -> Table | Matrix:
    if is_path(source):
        return read_file(source, reading, roles, rows)
    if rows != "samples":
        return from_object(source, Roles(variables=()))
    if is_subjects(source):
        return from_subjects(source, roles)
    return from_groups(source, roles) if is_groups(source) else from_object(source, roles)


def _own_sheet(table: Table) -> Table:
    """What a matrix says about its columns, as a sample sheet."""
    columns = [text_column(row[1 : len(table.names)]) for row in (table.names, *table.labels.values())]
    return Table(["", *table.labels], columns, pd.Index(table.names[1:]), "sample")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _as_matrix(table: Table, roles: Roles, layout: Layout) -> Matrix | None:
    if layout.turned:
        return _count_table(table) or Matrix(table)
    groups = [name for name in (*roles.groups, *roles.links) if name]
    if layout.transpose is False or table.declared or any(name in table.places for name in groups):
        return None
    if counts := _count_table(table):
        return counts
    if any(has_label_row(table, name) for name in groups):
        return Matrix(table, "a matrix with a row of labels")
    return None


def _count_table(table: Table) -> Matrix | None:
    """These formats are plain tables, so they are known in a workbook or a DataFrame too."""
    return next(
        filter(None, (form.as_matrix(table) for form in (feature_counts, qiime, maxquant, htseq))), None
    )


def _is_bare_array(source: Any) -> bool:
    """Whether this has no names that would tell its rows from its columns."""
    return isinstance(source, np.ndarray) or hasattr(source, "toarray") or is_instance(source, "jax", "Array")
