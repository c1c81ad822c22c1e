"""Each cell's covariance, drawn toward that of all cells and toward independence as far as held-out rows ask.

Each pull is worth a number of rows, so a large cell moves less than a small one, and an empty one has
nothing else.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import lapack
from scipy.optimize import minimize_scalar

from jggm._data.pooling import ratio
from jggm._results.prediction.moments import Moments

# Folds of cells that are held out: at most this many, and at most this many times the cube of the variables
_TRIALS, _WORK = 400, 2e8


class Pulls(NamedTuple):
    """The rows that the pooled variances, the pooled correlations and independence are each worth."""

    variance: float
    pooled: float
    independence: float


class Rows(NamedTuple):
    """What one cell's correlations are made from. Cross-products are in units of `sd`."""

    gram: Float[np.ndarray, "node node"]
    df: float
    pooled: Float[np.ndarray, "node node"]
    others: float
    sd: Float[np.ndarray, " node"]

    def worth(self, pulls: Pulls) -> float:
        """The cell's own degrees of freedom, and those that it borrows."""
        return self.df + pulls.pooled * self.others / (pulls.pooled + self.others)

    def correlation(self, pulls: Pulls) -> Float[np.ndarray, "node node"]:
        share = self.worth(pulls) / (self.worth(pulls) + pulls.independence)
        found = share * standardised(self.gram + pulls.pooled * self.pooled)
        np.fill_diagonal(found, 1)
        return found


class Trial(NamedTuple):
    """A cell without one fold of any cell, and its own part of that fold."""

    cell: int
    kept: Rows
    gram: Float[np.ndarray, "node node"]
    df: float

    def loss(self, correlation: Float[np.ndarray, "node node"]) -> float:
        """Minus the log density of the held-out rows, but for a constant."""
        root, failed = lapack.dpotrf(correlation, lower=True)
        if failed:
            return 1e100
        half = lapack.dpotri(root, lower=True)[0]
        distance = 2 * (half * self.gram).sum() - np.diag(half) @ np.diag(self.gram)
        return float(distance / 2 + self.df * np.log(np.diag(root)).sum())


def standardised(matrix: Float[np.ndarray, "node node"]) -> Float[np.ndarray, "node node"]:
    scale = ratio(np.ones(len(matrix)), np.sqrt(np.diag(matrix)))
    return matrix * np.outer(scale, scale)


def cell_rows(
    gram: Float[np.ndarray, "cell node node"],
    df: Float[np.ndarray, " cell"],
    seen: Float[np.ndarray, "cell node"],
    variance: float,
    cells: Sequence[int],
) -> Iterator[Rows]:
    sd = np.sqrt(_variances(np.einsum("cii->ci", gram) * seen, df[:, None] * seen, variance))
    pooled = np.einsum("cij,ci,cj->ij", gram, 1 / sd, 1 / sd) / max(df.sum(), 1)
    return (Rows(gram[c] / np.outer(sd[c], sd[c]), df[c], pooled, df.sum() - df[c], sd[c]) for c in cells)


def _variances(
    squares: Float[np.ndarray, "cell node"], df: Float[np.ndarray, "cell node"], pull: float
) -> Float[np.ndarray, "cell node"]:
    pooled = ratio(squares.sum(axis=0), df.sum(axis=0))
    return (squares + pull * np.where(pooled > 0, pooled, 1.0)) / (df + pull)


def cross_validate(moments: Moments) -> tuple[Pulls, list[Trial]]:
    """The pulls under which held-out rows are likeliest, and the trials that they were judged on."""
    gram, df, seen, held = moments
    nodes, most = gram.shape[-1], 1e3 * max(df.sum(), 1)
    pulls = Pulls(nodes, nodes, nodes)
    tests = np.argwhere((df[:held] > 0) & (df.sum() > df[:held].sum(axis=1, keepdims=True)))
    if not len(tests):
        return pulls, []
    pulls = pulls._replace(
        variance=_least(_variance_loss(moments, np.unique(tests[:, 0]).tolist()), 1e-9, most)
    )

    number = min(len(tests), int(np.clip(_WORK / nodes**3, 2, _TRIALS)))
    tests = tests[np.linspace(0, len(tests) - 1, number).round().astype(int)]
    trials = []
    for k in np.unique(tests[:, 0]):
        cells, rest = tests[tests[:, 0] == k, 1], np.arange(len(df)) != k
        others = gram.sum(axis=0, where=rest[:, None, None, None])
        kept = cell_rows(others, df[rest].sum(axis=0), seen, pulls.variance, cells.tolist())
        for c, rows in zip(cells, kept, strict=True):
            trials.append(Trial(c, rows, gram[k, c] / np.outer(rows.sd, rows.sd), df[k, c]))

    def best(name: str, least: float) -> Pulls:
        def loss(value: float) -> float:
            tried = pulls._replace(**{name: value})
            return sum(trial.loss(trial.kept.correlation(tried)) for trial in trials)

        return pulls._replace(**{name: _least(loss, least, most)})

    # This much independence keeps the matrices definite in floating point.
    pulls = best("independence", floor := 1e-8 * df.sum())
    for _ in range(2 if len(df[0]) > 1 else 0):
        pulls = best("pooled", 1.0)
        pulls = best("independence", floor)
    return pulls, trials


def _variance_loss(moments: Moments, folds: Sequence[int]) -> Callable[[float], float]:
    squares, df = np.einsum("kcii->kci", moments.gram) * moments.seen, moments.df[..., None] * moments.seen
    kept = [(np.delete(squares, k, axis=0).sum(axis=0), df.sum(axis=0) - df[k]) for k in folds]

    def loss(pull: float) -> float:
        variance = np.array([_variances(*rest, pull) for rest in kept])
        return float((squares[folds] / variance + df[folds] * np.log(variance)).sum())

    return loss


def _least(loss: Callable[[float], float], low: float, high: float) -> float:
    bounds = np.log([low, high])
    found = minimize_scalar(
        lambda x: loss(np.exp(x)), bounds=bounds, method="bounded", options={"xatol": 0.1}
    )
    return float(np.exp(found.x))
