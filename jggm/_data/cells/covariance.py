"""Covariance matrices with their sample sizes, in place of samples."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._data.cells.compress import Cell, complete_cell
from jggm._read.labels import row_names
from jggm._read.limits import check_variables
from jggm._read.numbers import finite, is_text, parse
from jggm._read.table import UNNAMED, Roles, Table, unknown

# Allows for single precision, and for a file written with six digits.
ROUNDING = 2e-6


def sample_sizes(n: Any, keys: Sequence[Any] | None) -> list[int]:
    """One size for each key of a dict of matrices, or for the only matrix."""
    if isinstance(n, pd.Series):
        n = n.to_dict()
    if isinstance(n, Mapping) and keys is not None:
        odd = [key for key in keys if key not in n] + [key for key in n if key not in keys]
        if odd:
            raise InputError(
                f"n and the matrices differ in the keys {listing(odd)}. Give one n for each matrix."
            )
        sizes = [n[key] for key in keys]
    else:
        sizes = [n] * (1 if keys is None else len(keys))
    for size in sizes:
        if isinstance(size, bool) or not isinstance(size, Real) or not 1 <= float(size) < 1e15 or size % 1:
            raise InputError(
                f"n is {size!r}. It must be the number of samples behind the covariance matrix: a positive "
                "whole number or, for a dict of matrices, a dict of them with the same keys."
            )
    return [int(size) for size in sizes]


def read_matrix(table: Table, what: str) -> pd.DataFrame:
    """A square table, with its rows in the order of its columns."""
    places = [
        k for k, name in enumerate(table.names) if not UNNAMED.fullmatch(name) and name not in table.aside
    ]
    if len(places) == len(table.rows) + 1 and is_text(table.columns[places[0]]):
        places = places[1:]
    names = [table.names[k] for k in places]
    if not names or len(names) != len(table.rows):
        raise InputError(
            f"With {option('n')}, {what} must be square, but it has {len(table.rows)} rows and {len(names)} "
            "columns. If the rows are samples, leave n out."
        )
    remedy = "Correct it to a plain number."
    columns = [table.column(name) for name in names]
    values = [
        finite(table, name, c, parse(c, table.decimal), remedy)
        for name, c in zip(names, columns, strict=True)
    ]
    frame = pd.DataFrame(np.array(values).T, names, names)
    for k in sorted(set(range(len(table.names))) - set(places)):
        labels = row_names(table.columns[k])
        if sorted(labels) == sorted(names):
            frame = frame.set_axis(labels).loc[names]
            break
        if set(labels) & set(names) and not all(label.isdigit() for label in labels):
            odd = sorted(set(labels) ^ set(names))
            raise InputError(f"The rows and columns of {what} differ in {listing(odd)}. Name both alike.")
    if not is_triangle(frame.to_numpy()):
        return frame
    full = frame.fillna(frame.T).to_numpy(copy=True)
    if np.isnan(np.diag(full)).all():
        table.notes.append(f"The diagonal of {what} is empty, and was taken to be 1.")
        np.fill_diagonal(full, 1.0)
    return pd.DataFrame(full, names, names)


def is_triangle(x: Float[np.ndarray, "row node"]) -> bool:
    """Whether a square table is filled on one side of its diagonal only. Correlations may lack that too."""
    if len(x) != x.shape[1] or len(x) < 2:
        return False
    gaps = np.isnan(x)
    below = np.tri(len(x), k=-1, dtype=bool)
    halved = any(gaps[side].all() and not gaps[side.T].any() for side in (below, below.T))
    diagonal = np.diag(gaps)
    return bool(halved and (not diagonal.any() or (diagonal.all() and np.nanmax(np.abs(x)) <= 1)))


def choose_variables(matrices: Sequence[pd.DataFrame], roles: Roles) -> list[str]:
    known = dict.fromkeys(name for matrix in matrices for name in matrix)
    for name in (*(roles.variables or ()), *roles.exclude):
        if name not in known:
            raise unknown("variable", name, list(known))
    names = [name for name in roles.variables or known if name not in roles.exclude]
    check_variables(len(names))
    if len(names) < 2:
        raise InputError(f"A graph needs at least two variables. Found {listing(names) or 'none'}.")
    return names


def covariance_cell(
    matrix: pd.DataFrame, names: Sequence[str], n: int, center: bool, what: str, notes: list[str]
) -> Cell:
    """The cell whose Gram matrix is the covariance times its degrees of freedom."""
    df = n - center
    s = matrix.reindex(index=names, columns=names, fill_value=0.0).to_numpy(copy=True)
    # A variable that was never measured, or is constant in a correlation matrix, is NaN throughout.
    absent = np.isnan(np.diag(s))
    s[absent] = s[:, absent] = 0
    if np.isnan(s).any():
        i, j = np.argwhere(np.isnan(s))[0]
        raise InputError(
            f"The entry for {_pair(names, i, j)} is missing from {what}. Fill in a whole triangle."
        )
    if (np.diag(s) < 0).any():
        name = names[int(np.diag(s).argmin())]
        raise InputError(
            f"The variance of {quote(name)} is negative in {what}. Correct it, or pass the samples."
        )
    sd = np.sqrt(np.diag(s))
    scale = np.where(sd > 0, sd, 1.0)
    root = _root(s / scale / scale[:, None], names, what)
    if np.count_nonzero(np.linalg.norm(root, axis=1) ** 2 > 1e-3) > df > 0:
        notes.append(f"The rank of {what} is higher than {n} samples can give. Check n.")
    return complete_cell(n, df, root * sd * np.sqrt(df), sd)


def _root(
    r: Float[np.ndarray, "node node"], names: Sequence[str], what: str
) -> Float[np.ndarray, "row node"]:
    """Rows whose cross-product is the correlation matrix `r`."""
    skew = np.abs(r - r.T)
    if skew.max() > 10 * ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"The two entries for {_pair(names, i, j)} differ in {what}, which must be symmetric. "
            "If the rows are samples, leave n out."
        )
    values, vectors = np.linalg.eigh((r + r.T) / 2)
    if values[0] < -ROUNDING * max(values[-1], np.sqrt(len(r))):
        worst = [names[j] for j in np.argsort(-np.abs(vectors[:, 0]))[:3]]
        raise InputError(
            f"No data can have {what}: it is indefinite, not positive semidefinite (eigenvalue "
            f"{values[0]:.3g} as a correlation matrix, mostly along {listing(worst)}). Rounding or pairwise "
            "deletion of missing values can cause this. Pass the samples, or the matrix at full precision."
        )
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T


def _pair(names: Sequence[str], i: Any, j: Any) -> str:
    return f"{quote(names[i])} and {quote(names[j])}"
