"""Take hidden causes out of a cell, and put back the variance that goes with them.

With x = L f + e and the graph on e, the sampler gets the expected cross-products of e: R'R + df × L V L'.
R holds the residuals at the posterior mean of f, and V = (P + L'ΘL)⁻¹ is its variance. The prior precision
P is 1 for a hidden cause, and 0 for a direction that the data have lost. Without the second term the matrix
would be singular, and nearly every pair an edge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.cells.compress import Cell
from jggm._data.factors.sparse import sparse_precision, sparse_slopes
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


class Fitting:
    """One group's loadings, as they are found in turn with a sparse Θ. `x` is in standard units."""

    def __init__(
        self,
        x: Float[np.ndarray, "row node"],
        df: float,
        power: float,
        lost: Float[np.ndarray, "node lost"],
        hidden: int,
    ) -> None:
        gaps = np.isnan(x).any(axis=1)
        if len(x) - gaps.sum() > x.shape[1]:
            x = np.vstack([np.linalg.qr(x[~gaps], mode="r"), x[gaps]])
        self.x, self.df, self.power, self.lost, self.hidden = x, df, power, lost, hidden
        self._filled, self._residual = np.nan_to_num(x), np.full(x.shape, np.inf)

    def step(self, precision: np.ndarray) -> bool:
        """Whether the residuals have moved by much less than their correlations' standard error."""
        x, before = self.x, self._residual
        self.factors = _given(self._filled, self.df, precision, self.lost, self.hidden)
        fitted = self.factors.fitted(x)
        self._residual, self._filled = np.nan_to_num(x - fitted), np.where(np.isnan(x), fitted, x)
        return ((self._residual - before) ** 2).sum() < _SETTLED**2 * (self._residual**2).sum() / self.df

    @property
    def completed(self) -> Float[np.ndarray, "_ node"]:
        """Rows of e, each counted as far as it is independent."""
        # Gaps hold less than their share of the sum of squares.
        share = np.maximum(1 - np.isnan(self.x).sum(axis=0) / self.df, 0.05)
        rows = np.vstack([self._residual / np.sqrt(share), self.factors.uncertainty(self.df)])
        return rows * np.sqrt(self.power)

    def alone(self) -> Factors:
        """Θ has its edges from the start: plain factor analysis would spend a factor on a strong pair."""
        nodes, worth = self.x.shape[1], self.df * self.power
        precision = np.ones(nodes)
        for _ in range(_ROUNDS):
            if self.step(precision):
                break
            if nodes <= _MOST_GRAPH_NODES:
                precision = sparse_precision(self.completed, worth)
            else:  # A floor keeps a factor from becoming a copy of one variable.
                precision = 1 / np.maximum((self.completed**2).sum(axis=0) / worth, 0.005)
        return self.factors


def refit_together(groups: Sequence[Fitting]) -> None:
    """Go on with each group's graph drawn toward the one that all show together.

    An edge that each group's own rows miss bends all their loadings alike, and the sampler adds that up.
    """
    if groups[0].x.shape[1] > _MOST_GRAPH_NODES:
        return
    worth = [group.df * group.power for group in groups]
    for _ in range(_ROUNDS):
        rows = [group.completed for group in groups]
        standard = [x * np.sqrt(df) / np.linalg.norm(x, axis=0) for x, df in zip(rows, worth, strict=True)]
        usual = sparse_slopes(compress(np.vstack(standard)), sum(worth))[0]
        each = zip(groups, rows, worth, strict=True)
        if all([group.step(sparse_precision(x, df, usual)) for group, x, df in each]):
            break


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
