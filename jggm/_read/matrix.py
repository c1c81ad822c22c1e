"""A table with one row a variable, turned to one row a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jggm._errors import InputError
from jggm._messages import count, listing
from jggm._read.limits import check_variables
from jggm._read.numbers import as_text, parse
from jggm._read.row_names import describes_rows, name_rows
from jggm._read.sample_sheet import match_samples
from jggm._read.table import Column, Roles, Table, take, text_column, unknown


@dataclass
class Matrix:
    """A table with one row a variable, and what its format tells about it.

    Attributes:
        kind: The format as a note names it, if the file says so itself.
        identified: The first column identifies the rows, even if it holds numbers.
        about: Further columns that describe the rows, and are not samples.
        numbered: The file has no header, so the columns were given their numbers as names.
        sheet, annotation: Descriptions of the columns and of the rows that came with the file.
    """

    table: Table
    kind: str | None = None
    identified: bool = False
    about: Sequence[str] = ()
    numbered: bool = False
    sheet: Table | None = None
    annotation: Table | None = None


def turn(matrix: Matrix, roles: Roles, symbols: bool) -> Table:
    """One row a sample, in the matrix's order. What describes the samples is never a variable by default.

    With `symbols`, gene symbols name the rows in preference to other identifiers.
    """
    table, sheet = matrix.table, matrix.sheet
    notes = [note for part in (table, sheet, matrix.annotation) if part for note in part.notes]
    excluded = roles.spelled_as(table.names).exclude
    first = int(matrix.identified)
    places = [k for k, name in enumerate(table.names) if k >= first and name not in matrix.about]
    if sheet is None:
        samples = [k for k in places if not describes_rows(table, k)]
        described = {}
    else:
        described = match_samples(table, places, sheet, matrix.numbered, notes)
        samples = list(described)
    others = sorted(set(range(len(table.names))).difference(samples))
    key, genes = name_rows(table, others, matrix.annotation, roles, matrix.identified, symbols, notes)
    rest = [table.names[k] for k in others if k != key and k in places]
    rest = [name for name in rest if name and name not in excluded]
    if rest:
        why = "that the sample sheet lacks" if sheet else "about the variables"
        notes.append(f"Left out {count(len(rest), 'column')} {why}: {listing(rest)}.")
    samples = [k for k in samples if table.names[k] not in excluded or table.names[k] in genes]
    if not samples:
        raise InputError("The matrix has no column of numbers. Give one column a sample.")

    side: list[tuple[str, Column]]
    side = [(name, text_column(row[k] for k in samples)) for name, row in table.labels.items()]
    if sheet is not None:
        order = np.array([described[k] for k in samples])
        side = [(name, column) for name, column in side if name not in sheet.places]
        side += [(name, take(c, order)) for name, c in zip(sheet.names, sheet.columns, strict=True) if name]
    roles = roles.spelled_as([*genes, *(name for name, _ in side)])
    rows = _wanted_rows(genes, {name for name, _ in side}, roles)
    if roles.variables is None and "" in genes:
        nameless = np.flatnonzero(np.array(genes) == "")
        notes.append(f"Left out variables without a name: {table.where_all(nameless)}.")

    names = [genes[row] for row in rows]
    taken = set(names).difference(roles.others)
    side = [(name, column) for name, column in side if name not in taken]
    return Table(
        [*names, *(name for name, _ in side)],
        [*_values(table, samples, rows), *(column for _, column in side)],
        pd.Index([table.names[k] for k in samples]),
        "sample",
        aside=frozenset(name for name, _ in side),
        decimal=(sheet or table).decimal,
        notes=notes,
        marks=dict.fromkeys(names, table.decimal),
        column_word="row",
        gone=frozenset(table.names),
    )


def _wanted_rows(genes: list[str], described: set[str], roles: Roles) -> np.ndarray:
    known = set(genes)
    for name in () if roles.listed else roles.variables or ():
        if name not in known and name not in described:
            raise unknown("variable", name, genes)
    wanted = {*(roles.variables or genes), *(name for name in roles.others if name not in described)} - {""}
    if roles.most is None:
        check_variables(len(wanted.intersection(known).difference(roles.others)))
    return np.array([row for row, name in enumerate(genes) if name in wanted], int)


def _values(table: Table, samples: list[int], rows: np.ndarray) -> list[Column]:
    """The rows as columns. One that holds a word stays text, since it may be labels or have a code in it."""
    values = np.empty((len(rows), len(samples)))
    worded = np.zeros(len(rows), bool)
    for j, k in enumerate(samples):
        values[:, j], stray = parse(take(table.columns[k], rows), table.decimal)
        worded |= stray
    index = pd.RangeIndex(len(samples))
    columns: list[Column] = [pd.Series(row, index, copy=False) for row in values]
    fields = [as_text(take(table.columns[k], rows[worded])).to_pylist() for k in samples]
    for row, text in zip(np.flatnonzero(worded), zip(*fields, strict=True), strict=True):
        columns[row] = text_column(text)
    return columns
