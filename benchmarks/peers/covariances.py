"""Estimators of the covariance matrices of several groups."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from jaxtyping import Float

from benchmarks.harness.jobs import installed
from benchmarks.harness.scores import log_density

Cells = Sequence[Float[np.ndarray, "row node"]]
Covariances = Float[np.ndarray, "cell node node"]


def blend(cells: Cells, folds: int = 5) -> Covariances:
    """Each cell's covariance, drawn toward the pooled one and then the identity, by cross-validation."""

    def blended(own: Covariances, pooled: float, identity: float) -> Covariances:
        mixed = (1 - pooled) * own + pooled * own.mean(axis=0)
        return (1 - identity) * mixed + identity * np.eye(own.shape[-1])

    grid = list(product(np.linspace(0, 1, 11), [0.003, 0.01, 0.02, 0.05, *np.linspace(0.1, 1, 10)]))
    total = np.zeros(len(grid))
    for k in range(folds):
        kept = [np.delete(x, np.s_[k::folds], axis=0) for x in cells]
        held = [x[k::folds] - rows.mean(axis=0) for x, rows in zip(cells, kept, strict=True)]
        own = np.array([np.cov(x.T) for x in kept])
        total += [sum(map(log_density, blended(own, *weights), held)) for weights in grid]
    return blended(np.array([np.cov(x.T) for x in cells]), *grid[total.argmax()])


def ledoit_wolf(cells: Cells) -> Covariances:
    return np.array([installed("sklearn.covariance").LedoitWolf().fit(x).covariance_ for x in cells])


def lasso(cells: Cells) -> Covariances:
    """scikit-learn's, on each cell alone."""
    estimator = installed("sklearn.covariance").GraphicalLassoCV
    return np.linalg.inv([estimator().fit(x).precision_ for x in cells])


def group_sparse(cells: Cells) -> Covariances:
    estimator = installed("nilearn.connectome").GroupSparseCovarianceCV()
    return np.linalg.inv(estimator.fit(list(cells)).precisions_.transpose(2, 0, 1))
