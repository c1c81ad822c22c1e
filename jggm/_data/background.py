"""The pairs off a shortlist, and its missing values, as a change of the rows.

Each regression gives all other variables a coefficient of variance v σ², and integrates those out as a linear
mixed model does. That leaves errors of covariance σ² (I + v XX′), so the rows are whitened by its inverse
root. A missing value gets a free term of its own, which is the same as leaving its row out of the regression.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from jggm._data.dataset import Dataset
from jggm._data.pooling import ratio
from jggm._data.regression import edge_cost, fit_chosen, representative, select

# The variance that the background explains, over that of the noise
_RATIOS = np.r_[0, np.geomspace(1e-2, 1e2, 25)]
_RESPONSES, _ROUNDS = 100, 2
_BLOCK_ENTRIES = 2**22


class Whitening:
    """Of one cell, under the variance `v` for variables of length 1.

    Attributes:
        matrix: Takes a row vector to its whitened form, and keeps the variables' mean variance.
        own: Each variable's share h of its own whitening, which its regression has to give back.
    """

    def __init__(self, data: Dataset, cell: int, v: float) -> None:
        root = data.root[cell].T * data.active[cell, :, None]
        self.x, self.missing = root, None if data.missing is None else data.missing[cell].T
        unit = unit_rows(root)
        values, vectors = np.linalg.eigh(unit.T @ unit)
        values = values.clip(0)
        kept = 1 / (1 + v * values)
        self.own = v * (unit @ vectors) ** 2 @ kept
        kept *= ratio(values.sum(), values @ kept)
        self.matrix = vectors * np.sqrt(kept) @ vectors.T
        if data.basis is not None:
            self.matrix -= self.matrix @ data.basis[cell] @ data.basis[cell].T

    @cached_property
    def rows(self) -> Float[np.ndarray, "node row"]:
        """The whitened variables, each with its missing values at what the rest of its samples predict."""
        return self.without_gaps(self.x @ self.matrix)

    def without_gaps(self, whitened: Float[np.ndarray, "node row"]) -> Float[np.ndarray, "node row"]:
        """Project out of each row the directions of that variable's missing values."""
        if self.missing is None:
            return whitened
        along, shift = whitened @ self.matrix, np.zeros(whitened.shape)
        for nodes, gaps, inner in self.gaps(1):
            if gaps.size:
                at = nodes[:, None], gaps
                shift[at] = np.linalg.solve(inner, along[at][..., None])[..., 0]
        return whitened - shift @ self.matrix

    def gaps(
        self, width: int
    ) -> Iterator[tuple[Int[np.ndarray, " k"], Int[np.ndarray, "k gap"], Float[np.ndarray, "k gap gap"]]]:
        """Blocks of variables that lack equally many rows, those rows, and the products of their directions.

        A block is small enough to hold `width` whitened rows for each of its variables.
        """
        missing = np.zeros((len(self.x), 0), bool) if self.missing is None else self.missing
        counts, inner = missing.sum(axis=1), self.matrix @ self.matrix
        # The design can fit a missing value by itself, which then has no direction left.
        inner += 1e-8 * np.eye(len(inner))
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            size = len(alike) * (width * len(inner) + count**2)
            for nodes in np.array_split(alike, min(len(alike), -(-size // _BLOCK_ENTRIES))):
                gaps = np.nonzero(missing[nodes])[1].reshape(len(nodes), count)
                yield nodes, gaps, inner[gaps[:, :, None], gaps[:, None]]


def unit_rows(x: Float[np.ndarray, "node row"]) -> Float[np.ndarray, "node row"]:
    return ratio(x, np.linalg.norm(x, axis=1, keepdims=True))


def background_variance(data: Dataset) -> Float[np.ndarray, " cell"]:
    """v in each cell, by the marginal likelihood of some regressions, given their few sure predictors.

    All cells share the ratio of the variance that the background explains to that of the noise.
    """
    cells = np.flatnonzero((data.active.sum(axis=1) > 1) & (data.df > 2))
    turned = []
    for c in cells:
        x = unit_rows(data.root[c].T[data.active[c]]).T
        values, vectors = np.linalg.eigh(x @ x.T)
        x = vectors.T @ x
        turned.append((x, values.clip(0), representative(x, _RESPONSES), data.df[c], data.effective_df[c]))
    # From below, predictors can stand in for hidden factors, and from above the background for edges.
    found = []
    for best in _RATIOS[0], _RATIOS[-1]:
        for _ in range(_ROUNDS):
            total = np.sum([_log_likelihood(*cell, start=best) for cell in turned], axis=0)
            best = _RATIOS[np.argmax(total)]
        found.append((total.max(), best))
    return max(found)[1] * ratio(data.df, data.active.sum(axis=1))


def _log_likelihood(
    x: Float[np.ndarray, "row node"],
    values: Float[np.ndarray, " row"],
    some: Int[np.ndarray, " response"],
    df: int,
    worth: float,
    start: float,
) -> Float[np.ndarray, " ratio"]:
    """`x` is in the eigenvectors of its rows. Predictors are chosen under the ratio `start`, at a cost."""
    grid, whitening = _RATIOS * df / x.shape[1], np.sqrt(1 + start * df / x.shape[1] * values)[:, None]
    whitened = x / whitening
    chosen = select(unit_rows(whitened.T).T, worth, some).predictors
    own = x[:, some].T
    residual = own - (x @ fit_chosen(whitened, whitened[:, some], chosen)).T
    # A variable is not its own predictor: by Sherman and Morrison, its term is taken back out of XX′.
    kept = 1 / (1 + grid * values[:, None])
    left = np.maximum(1 - grid * (own**2 @ kept), 1e-12)
    squares = np.maximum(residual**2 @ kept + grid * (residual * own @ kept) ** 2 / left, 1e-12)
    cost = edge_cost(x.shape[1]) * np.sum(chosen >= 0)
    return -((df * np.log(squares) + np.log(left) - np.log(kept).sum(axis=0)).sum(axis=0) + cost) / 2
