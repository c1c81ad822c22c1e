"""Each cell's mean and covariate effects, drawn toward those of all cells as far as the cells agree.

The cells' true values are taken to scatter with a multiple of the rows' covariance, found by moments.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.pooling import ratio
from jggm._results.prediction.moments import RANK, Regression


class Departures(NamedTuple):
    """A cell's, from what all cells suggest. Chance alone gives each the covariance of one row.

    NaN is a variable that the cell says nothing about. `rows` is how many rows each rests on.
    """

    scores: Float[np.ndarray, "direction node"]
    rows: Float[np.ndarray, " direction"]


def coefficients(
    regression: Regression,
    values: Float[np.ndarray, "row node"],
    covariance: Float[np.ndarray, "cell node node"],
    grid: tuple[int, int],
) -> Float[np.ndarray, "cell column node"]:
    """Of the intercept and the terms as they are written. `values` are the memory's, with the gaps filled."""
    memory, pooled = regression.memory, regression.pooled(values)[1:]
    slopes = pooled + _own_slopes(regression, values - memory.design[:, 1:] @ pooled, covariance)
    # The cells are compared at equal values of the covariates.
    shift = memory.centre[:, 1:] @ pooled
    own = memory.origin + regression.effects(values)[:, 0] * regression.measured
    level = _levels(own - shift, regression.sizes, covariance, grid) + shift
    level -= np.einsum("ck,ckj->cj", memory.centre[:, 1:], slopes)
    return np.concatenate([level[:, None], slopes], axis=1)


def _own_slopes(
    regression: Regression,
    left: Float[np.ndarray, "row node"],
    covariance: Float[np.ndarray, "cell node node"],
) -> Float[np.ndarray, "cell term node"]:
    terms = regression.memory.design[:, 1:]
    if not terms.size:
        return np.zeros((len(covariance), terms.shape[1], left.shape[1]))
    unit = ratio(np.ones(terms.shape[1]), np.linalg.norm(terms, axis=0))
    cells, ways = [], []
    for rows, measured in zip(regression.slices, regression.measured, strict=True):
        u, s, vt = np.linalg.svd(terms[rows] * unit, full_matrices=False)
        kept = s > RANK
        cells.append(Departures(np.where(measured, u[:, kept].T @ left[rows], np.nan), s[kept] ** 2))
        ways.append(unit[:, None] * vt[kept].T)
    found = _believed(cells, covariance, np.linalg.matrix_rank(terms * unit, RANK))
    return np.array([way @ each for way, each in zip(ways, found, strict=True)])


def _levels(
    own: Float[np.ndarray, "cell node"],
    sizes: Float[np.ndarray, " cell"],
    covariance: Float[np.ndarray, "cell node node"],
    grid: tuple[int, int],
) -> Float[np.ndarray, "cell node"]:
    """What all cells suggest is one mean, or on a grid a term for each region plus one for each period."""
    weight, table = (
        (sizes[:, None] * ~np.isnan(own)).reshape(*grid, -1),
        np.nan_to_num(own).reshape(*grid, -1),
    )
    sides = [0, 1] if min(grid) > 1 else []
    fitted = np.zeros_like(table)
    for axis in [(0, 1), *sides * 20]:
        fitted += ratio((weight * (table - fitted)).sum(axis, keepdims=True), weight.sum(axis, keepdims=True))
    fitted = fitted.reshape(own.shape)
    cells = [
        Departures(np.sqrt(size) * gap[None][: int(size > 0)], np.array([size])[: int(size > 0)])
        for gap, size in zip(own - fitted, sizes, strict=True)
    ]
    spent = 1 + sum(int(sizes.reshape(grid).any(axis=side).sum()) - 1 for side in sides)
    return fitted + [each.sum(axis=0) for each in _believed(cells, covariance, spent)]


def _believed(
    cells: Sequence[Departures], covariance: Float[np.ndarray, "cell node node"], spent: int
) -> list[Float[np.ndarray, "direction node"]]:
    """The posterior means of the true departures. `spent` of them went into what all cells suggest."""
    distance, entries, rows = 0.0, 0, np.concatenate([cell.rows for cell in cells])
    for (scores, _), full in zip(cells, covariance, strict=True):
        known = ~np.isnan(scores).any(axis=0)
        if scores[:, known].size:
            sd = np.sqrt(np.diag(full))[known]
            z, corr = scores[:, known] / sd, full[np.ix_(known, known)] / np.outer(sd, sd)
            distance, entries = distance + (np.linalg.solve(corr, z.T).T * z).sum(), entries + z.size
    spread = 0.0
    if len(rows) > spent and entries:
        spread = max(distance / entries * len(rows) / (len(rows) - spent) - 1, 0) / rows.mean()
    return [(np.sqrt(n) * spread / (1 + n * spread))[:, None] * np.nan_to_num(z) for z, n in cells]
