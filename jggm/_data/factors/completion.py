"""Take hidden causes out of a cell, and put back the variance that goes with them.

With x = L f + e and the graph on e, the sampler gets the expected cross-products of e: R'R + df × L V L'.
R holds the residuals at the posterior mean of f, and V = (P + L'ΘL)⁻¹ is its variance. The prior precision
P is 1 for a hidden cause, and 0 for a direction that the data have lost. Without the second term the matrix
would be singular, and nearly every pair an edge.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.cells.compress import Cell
from jggm._data.factors.sparse import sparse_precision
from jggm._data.regression import compress

_ROUNDS, _SETTLED = 40, 0.03
# The edges' part in the completion falls as 1/p, and the cost of estimating them grows as p³.
_MOST_GRAPH_NODES = 400


class Factors(NamedTuple):
    """Lost directions and then hidden causes, in standard units.

    Attributes:
        scores: Takes a row to the posterior mean of f.
        noise: The diagonal of Θ.
    """

    loadings: Float[np.ndarray, "node factor"]
    prior: Float[np.ndarray, " factor"]
    scores: Float[np.ndarray, "node factor"]
    variance: Float[np.ndarray, "factor factor"]
    noise: Float[np.ndarray, " node"]

    def fitted(self, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "row node"]:
        """The factors' part of each row. A row with NaN is scored as if there were no edges."""
        gaps, filled = np.isnan(x), np.nan_to_num(x)
        scores, rows = filled @ self.scores, gaps.any(axis=1)
        pull = self.loadings * self.noise[:, None]
        products = (pull[:, :, None] * self.loadings[:, None]).reshape(len(pull), -1)
        precision = (~gaps[rows] @ products).reshape(-1, *self.variance.shape) + np.diag(self.prior)
        scores[rows] = (np.linalg.pinv(precision, hermitian=True) @ (filled[rows] @ pull)[..., None])[..., 0]
        return scores @ self.loadings.T

    def residual(self, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "row node"]:
        return x - self.fitted(x)

    def uncertainty(self, df: float) -> Float[np.ndarray, "factor node"]:
        """Rows whose cross-product is df × L V L'."""
        return (self.loadings @ np.linalg.cholesky(self.variance)).T * np.sqrt(df)


def fit_factors(
    x: Float[np.ndarray, "row node"],
    df: float,
    power: float,
    lost: Float[np.ndarray, "node lost"],
    hidden: int,
) -> Factors:
    """Find the loadings and a sparse Θ in turn. `x` is in standard units.

    Θ has its edges from the start: plain factor analysis would spend a factor on a strongly joined pair.
    """
    nodes, gaps = x.shape[1], np.isnan(x).any(axis=1)
    if len(x) - gaps.sum() > nodes:
        x = np.vstack([np.linalg.qr(x[~gaps], mode="r"), x[gaps]])
    filled = np.nan_to_num(x)
    # Gaps hold less than their share of the sum of squares.
    share = np.maximum(1 - np.isnan(x).sum(axis=0) / df, 0.05)
    precision, before = np.ones(nodes), np.full(x.shape, np.inf)
    for _ in range(_ROUNDS):
        factors = _given(filled, df, precision, lost, hidden)
        fitted = factors.fitted(x)
        residual, filled = np.nan_to_num(x - fitted), np.where(np.isnan(x), fitted, x)
        # Settled once the residuals move by much less than their correlations' standard error
        if ((residual - before) ** 2).sum() < _SETTLED**2 * (residual**2).sum() / df:
            break
        before, completed = residual, np.vstack([residual / np.sqrt(share), factors.uncertainty(df)])
        if nodes <= _MOST_GRAPH_NODES:
            precision = sparse_precision(completed * np.sqrt(power), df * power)
        else:  # A floor keeps a factor from becoming a copy of one variable.
            precision = 1 / np.maximum((completed**2).sum(axis=0) / df, 0.005)
    return factors


def _given(x: np.ndarray, df: float, precision: np.ndarray, lost: np.ndarray, hidden: int) -> Factors:
    """The most likely loadings under this Θ, which is a matrix or its diagonal."""

    def times(columns: np.ndarray) -> np.ndarray:
        return precision @ columns if precision.ndim == 2 else precision[:, None] * columns

    pull = times(lost)
    x = x - x @ pull @ np.linalg.solve(lost.T @ pull, lost.T)
    loadings = lost
    if hidden:
        x = compress(x)
        values, vectors = (part[..., : -hidden - 1 : -1] for part in np.linalg.eigh(x @ times(x.T) / df))
        loadings = np.hstack([lost, x.T @ vectors * np.sqrt((1 - 1 / np.maximum(values, 1)) / df)])
    prior = (np.arange(loadings.shape[1]) >= lost.shape[1]).astype(float)
    pull = times(loadings)
    variance = np.linalg.inv(np.diag(prior) + loadings.T @ pull)
    noise = np.diag(precision) if precision.ndim == 2 else precision
    return Factors(loadings, prior, pull @ variance, (variance + variance.T) / 2, noise)


def complete(cell: Cell, factors: Factors, unit: Float[np.ndarray, " node"], spent: int) -> Cell:
    """The cell of e. Its loadings have cost it `spent` degrees of freedom."""
    if not cell.active.any():
        return cell
    residual = np.nan_to_num(
        factors.residual(np.where(cell.missing | ~cell.active, np.nan, cell.root / unit))
    )
    residual -= cell.basis @ (cell.basis.T @ residual)
    df = max(cell.df - spent, 1)
    root = np.vstack([residual, factors.uncertainty(df)]) * unit * cell.active
    more = ((0, len(root) - len(residual)), (0, 0))
    missing, basis = np.pad(cell.missing, more), np.pad(cell.basis, more)
    sd = np.sqrt((root**2).sum(axis=0) / np.maximum(df - missing.sum(axis=0), 1))
    if not missing.any() and len(root) > root.shape[1]:
        root = np.linalg.qr(root, mode="r")
        missing, basis = missing[: len(root)], basis[: len(root)]
    return Cell(cell.n, df, root, np.where(cell.active, sd, 1.0), cell.active, missing, basis)
