"""Reduce the samples of each cell to one small matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.dataset import Axis, Dataset
from jggm._data.regression import compress
from jggm._read.limits import check_entries

EPS = np.finfo(np.float64).eps


class Cell(NamedTuple):
    """One cell of a `Dataset` before padding. `basis` has no columns if nothing is missing."""

    n: int
    df: int
    root: Float[np.ndarray, "row node"]
    sd: Float[np.ndarray, " node"]
    active: Bool[np.ndarray, " node"]
    missing: Bool[np.ndarray, "row node"]
    basis: Float[np.ndarray, "row design"]


def complete_cell(
    n: int, df: int, root: Float[np.ndarray, "row node"], sd: Float[np.ndarray, " node"]
) -> Cell:
    """A cell with nothing to impute. Variables whose column of `root` is zero are not active."""
    active = np.count_nonzero(root, axis=0) > 0
    return Cell(
        n, df, root, np.where(active, sd, 1.0), active, np.zeros(root.shape, bool), np.zeros((len(root), 0))
    )


def empty_cell(p: int) -> Cell:
    return complete_cell(0, 0, np.zeros((0, p)), np.ones(p))


class Projection(NamedTuple):
    """A cell's residuals (0 where missing), what was projected out, and the deviations about the mean."""

    residual: Float[np.ndarray, "sample node"]
    basis: Float[np.ndarray, "sample design"]
    sd: Float[np.ndarray, " node"]


def project(
    x: Float[np.ndarray, "sample node"], z: Float[np.ndarray, "sample term"], center: bool
) -> Projection:
    """Project the covariates `z` (and the mean) out of `x`, in which NaN is missing."""
    if not len(x):
        return Projection(x, np.zeros((0, 0)), np.ones(x.shape[1]))
    observed = ~np.isnan(x)
    basis = span(z, center=True)
    residual, df = _residuals(x, observed, basis, center=True)
    sd = np.sqrt((residual**2).sum(axis=0) / np.maximum(df, 1))
    if not center:
        basis = span(z, center=False)
        residual, raw_df = _residuals(x, observed, basis, center=False)
        residual[:, (df > 0) & (sd == 0)] = 0
        sd = np.where(df > 0, sd, np.sqrt((residual**2).sum(axis=0) / np.maximum(raw_df, 1)))
    return Projection(residual, basis, sd)


def project_design(x: Float[np.ndarray, "sample node"], z: Float[np.ndarray, "sample term"]) -> Projection:
    """Project out `z` and nothing else: it holds the intercept, in whatever form the rows now have."""
    if not len(x):
        return project(x, z, center=False)
    basis = span(z, center=False)
    residual, df = _residuals(x, ~np.isnan(x), basis, center=False)
    return Projection(residual, basis, np.sqrt((residual**2).sum(axis=0) / np.maximum(df, 1)))


def summarise(projection: Projection, observed: Bool[np.ndarray, "sample node"]) -> Cell:
    """Compress a cell's residuals."""
    (residual, basis, sd), (n, p) = projection, observed.shape
    if n == 0:
        return empty_cell(p)
    rank = basis.shape[1]
    active = np.count_nonzero(residual, axis=0) > 0

    # A row that the design fits exactly has no residual, whatever value were imputed.
    free = (basis**2).sum(axis=1) < 1 - 1e-9
    missing = ~observed & active & free[:, None]
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return complete_cell(n, n - rank, compress(residual), sd)

    # Compression keeps inner products, so the basis stays orthonormal and the residuals orthogonal to it.
    both = np.hstack([basis, residual])
    top = compress(both[~incomplete])
    stack = np.vstack([top, both[incomplete]])
    marks = np.vstack([np.zeros((len(top), p), bool), missing[incomplete]])
    return Cell(n, n - rank, stack[:, rank:], np.where(active, sd, 1.0), active, marks, stack[:, :rank])


def assemble(
    cells: Sequence[Cell], variables: Sequence[str], space: Axis | None, time: Axis | None
) -> Dataset:
    """Pad the cells to one shape."""
    rows = max(1, *(len(cell.root) for cell in cells))
    check_entries(len(cells), rows, len(variables))
    imputed = any(cell.missing.any() for cell in cells)
    terms = max(1, *(cell.basis.shape[1] for cell in cells))

    def padded(blocks: list[np.ndarray], width: int) -> np.ndarray:
        out = np.zeros((len(blocks), rows, width), blocks[0].dtype)
        for target, block in zip(out, blocks, strict=True):
            target[: block.shape[0], : block.shape[1]] = block
        return out

    return Dataset(
        variables=tuple(variables),
        space=space,
        time=time,
        n=np.array([cell.n for cell in cells]),
        df=np.array([cell.df for cell in cells]),
        root=padded([cell.root for cell in cells], len(variables)),
        sd=np.stack([cell.sd for cell in cells]),
        active=np.stack([cell.active for cell in cells]),
        missing=padded([cell.missing for cell in cells], len(variables)) if imputed else None,
        basis=padded([cell.basis for cell in cells], terms) if imputed else None,
    )


def span(z: Float[np.ndarray, "sample term"], center: bool) -> Float[np.ndarray, "sample design"]:
    """An orthonormal basis of the covariates and, with `center`, the intercept."""
    if center:
        z = z - z[0]  # Exact for a constant column, and keeps a large mean from hiding the variation.
        z = np.hstack([np.ones((len(z), 1)), z - z.mean(axis=0)])
    z = z[:, z.any(axis=0)]
    u, s, _ = np.linalg.svd(z / np.linalg.norm(z, axis=0), full_matrices=False)
    return u[:, s > 1e-9]


def _residuals(
    x: Float[np.ndarray, "sample node"],
    observed: Bool[np.ndarray, "sample node"],
    basis: Float[np.ndarray, "sample design"],
    center: bool,
) -> tuple[Float[np.ndarray, "sample node"], np.ndarray]:
    """Each column's residuals from its own observed rows (zero elsewhere), and their degrees of freedom."""
    count = observed.sum(axis=0)
    out = np.where(observed, x, 0.0)
    rounding = 4 * EPS * np.abs(out).max(axis=0) * np.sqrt(count)
    if center:
        # Subtracting one of the column's own values loses no digits, however large the mean.
        out -= out[observed.argmax(axis=0), np.arange(x.shape[1])]
        out *= observed
    rounding += 1e-12 * np.linalg.norm(out, axis=0)

    df = count - basis.shape[1]
    fitted = basis @ (basis.T @ out)
    for j in np.flatnonzero(count < len(x)):
        rows = observed[:, j]
        u, s, _ = np.linalg.svd(basis[rows], full_matrices=False)
        u = u[:, s > 1e-9]
        fitted[:, j] = 0
        fitted[rows, j] = u @ (u.T @ out[rows, j])
        df[j] = count[j] - u.shape[1]
    out -= fitted
    out[:, (df <= 0) | (np.linalg.norm(out, axis=0) <= rounding)] = 0
    return out, df


def complete_rows(cell: Cell) -> Float[np.ndarray, "row node"]:
    """Starting values break a relation, so look at the complete rows, with their own design projected out."""
    complete = ~cell.missing.any(axis=1)
    if complete.all():
        return cell.root
    root = cell.root[complete]
    u, s, _ = np.linalg.svd(cell.basis[complete], full_matrices=False)
    u = u[:, s > 1e-9]
    root = root - u @ (u.T @ root)
    return root * (np.linalg.norm(root, axis=0) > 1e-10 * np.linalg.norm(cell.root, axis=0))
