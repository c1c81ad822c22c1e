"""A matrix with one row a variable, and a sheet that describes its samples."""

from collections import Counter

import numpy as np
import pandas as pd

from jggm._errors import InputError
from jggm._messages import count, listing, option
from jggm._read.labels import label_text
from jggm._read.limits import check_variables
from jggm._read.numbers import finite, is_text, parse
from jggm._read.table import Column, Roles, Table, take, unknown


def join_samples(matrix: Table, sheet: Table, roles: Roles) -> Table:
    """One row a sample, in the matrix's order. The sheet's columns are never variables by default."""
    notes = [*matrix.notes, *sheet.notes]
    described = _sample_rows(matrix, sheet)
    samples = [name for name in matrix.names if name in described]
    key = _gene_column(matrix, set(samples), roles)
    genes = row_names(matrix.columns[key])

    rest = [name for k, name in enumerate(matrix.names) if name and k != key and name not in described]
    if rest:
        notes.append(f"Left out {count(len(rest), 'column')} that the sample sheet lacks: {listing(rest)}.")
    unmatched = [name for name in described if name not in matrix.places]
    if unmatched:
        notes.append(
            f"The matrix lacks {count(len(unmatched), 'sample')} of the sheet: {listing(unmatched)}."
        )
    if roles.variables is None and "" in genes:
        nameless = np.flatnonzero(np.array(genes) == "")
        notes.append(f"Left out variables without a name: {matrix.where_all(nameless)}.")

    rows = _gene_rows(genes, sheet, roles)
    part = Table([], [], pd.Index([genes[row] for row in rows]), "the row of", decimal=matrix.decimal)
    values = np.empty((len(rows), len(samples)))
    for k, name in enumerate(samples):
        column = take(matrix.column(name), rows)
        values[:, k] = finite(part, name, column, parse(column, matrix.decimal))
    order = np.array([described[name] for name in samples])
    kept = [
        k for k, name in enumerate(sheet.names) if name and (name in roles.others or name not in part.rows)
    ]
    return Table(
        [*part.rows, *(sheet.names[k] for k in kept)],
        [*map(pd.Series, values), *(take(sheet.columns[k], order) for k in kept)],
        pd.Index(samples),
        "sample",
        aside=frozenset(sheet.names[k] for k in kept),
        decimal=sheet.decimal,
        notes=notes,
    )


def _sample_rows(matrix: Table, sheet: Table) -> dict[str, int]:
    """Each sample's row of the sheet, by the sheet's column that names the most columns of the matrix."""
    names = set(matrix.names) - {""}
    keys = [row_names(column) for column in sheet.columns]
    hits = [0 if _only_counts(sheet, k) else len(names.intersection(key)) for k, key in enumerate(keys)]
    if max(hits) == 0:
        raise InputError(
            f"No column of the sample sheet holds the matrix's column names ({listing(matrix.names[1:])}). "
            "The matrix needs one row a variable and one column a sample, named as in the sheet."
        )
    best = [k for k, number in enumerate(hits) if number == max(hits)]
    if any(keys[k] != keys[best[0]] for k in best):
        raise InputError(
            f"Columns {listing([sheet.names[k] for k in best])} of the sheet all hold the sample names, "
            "in different orders. Keep only one of them."
        )
    key = keys[best[0]]
    twice = [name for name, number in Counter(key).items() if number > 1 and name in names]
    if twice:
        raise InputError(
            f"The sample sheet lists {listing(twice)} more than once. Keep one row for each sample."
        )
    return {name: row for row, name in enumerate(key) if name}


def _gene_column(matrix: Table, samples: set[str], roles: Roles) -> int:
    """The column that names the variables: the one with those asked for, else the first of text."""
    others = [k for k, name in enumerate(matrix.names) if name not in samples and not _only_counts(matrix, k)]

    def merit(k: int) -> tuple[int, bool, bool]:
        column = matrix.columns[k]
        asked = len(set(roles.variables).intersection(row_names(column))) if roles.variables else 0
        words = is_text(column) and parse(column, matrix.decimal).stray.mean() > 0.5
        return asked, bool(words), matrix.names[k] in matrix.aside

    best = max(others, key=merit, default=None)
    if best is None or not (any(merit(best)) or best == 0):
        raise InputError(
            "The matrix does not name its rows. Put the variables' names in its first column or index."
        )
    return best


def _only_counts(table: Table, k: int) -> bool:
    """Whether a column is a DataFrame's default index, which names nothing."""
    is_index = table.names[k] == "" and "" in table.aside
    return is_index and np.array_equal(table.columns[k], np.arange(len(table.rows)))


def _gene_rows(genes: list[str], sheet: Table, roles: Roles) -> np.ndarray:
    counts = Counter(genes)
    for name in roles.variables or ():
        if name not in counts and name not in sheet.places:
            raise unknown("variable", name, genes)
    wanted = {*(roles.variables or genes), *(name for name in roles.others if name not in sheet.places)} - {
        ""
    }
    check_variables(len(wanted.intersection(counts).difference(roles.others)))
    twice = [
        name for name, number in counts.items() if number > 1 and name in wanted and name not in roles.exclude
    ]
    if twice:
        raise InputError(
            f"The matrix has more than one row for {listing(twice)}. Keep or average them to one row each, "
            f"or leave them out with {option('exclude')}."
        )
    return np.array([row for row, name in enumerate(genes) if name in wanted], int)


def row_names(column: Column) -> list[str]:
    if isinstance(column, pd.Series):
        return ["" if gap else label_text(value) for value, gap in zip(column, column.isna(), strict=True)]
    return [label_text(value) for value in column.to_pylist()]
