"""Weigh rows under a multivariate t distribution whose tails are learned.

A row at the squared distance d² from the others weighs (ν + k) / (ν + d²). Distances are taken under a
shrunk covariance that leaves the row out, so k is their effective number of dimensions, at most p.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import betaln, chdtri

from jggm._data.pooling import OWN_FIT, OWN_SCALE, ratio
from jggm._data.rows.distances import left_out
from jggm._data.rows.gross import gross_weights
from jggm._data.rows.stack import Stack

_NU = np.geomspace(3, 256, 21)
# Rows stay as they are unless heavy tails raise the log likelihood by this much.
_TELLING = 6.0
# Cells with different graphs look this heavy-tailed when pooled, which widens scores by only 3%.
_NEARLY_NORMAL = 64
# The weight below which a row can be an outlier
_LIGHT = 0.5
_FEWEST_ROWS = 12
_ROUNDS, _SETTLED = 30, 0.02
_MOST_FITTED = 20_000


class Weights(NamedTuple):
    """Each row's weight, about 1 on average.

    Attributes:
        outlier, gross: Whether the row lies far out, and so far that it does not count as a sample.
        nu: Of the other rows. Infinite if they are normal.
    """

    weight: Float[np.ndarray, " row"]
    outlier: Bool[np.ndarray, " row"]
    gross: Bool[np.ndarray, " row"]
    nu: float

    @classmethod
    def even(cls, rows: int) -> "Weights":
        return cls(np.ones(rows), np.zeros(rows, bool), np.zeros(rows, bool), np.inf)


def weigh(stack: Stack, usable: Bool[np.ndarray, "cell node"], sampled: Float[np.ndarray, " row"]) -> Weights:
    """Only the `usable` variables of a cell count toward its rows' distances.

    The tails are those of the population, for which the rows have the sampling weights `sampled`.
    """
    weight = gross_weights(stack, usable)
    gross = weight < 1
    known = usable[stack.cell] & ~np.isnan(stack.values) & ~gross[:, None]
    measured = known.any(axis=1) & (stack.leverage < 1 - 1e-9)
    # A cell has a covariance of its own if it can afford one. The others share theirs.
    alone = stack.df >= max(OWN_FIT, 2 * known.shape[1])
    group = np.where(alone[stack.cell], stack.cell, -1)
    groups = [np.flatnonzero(measured & (group == g)) for g in np.unique(group)]
    groups = [rows for rows in groups if len(rows) >= _FEWEST_ROWS]
    found = Weights(weight.copy(), gross.copy(), gross, np.inf)
    if not groups:
        return found
    rows = np.concatenate(groups)
    peers = np.where(stack.df >= OWN_SCALE, np.arange(len(alone)) + 1, 0)[stack.cell[rows]]

    def relative(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return x / ratio(np.bincount(peers, weight * x), np.bincount(peers, weight))[peers]

    for step in range(_ROUNDS):
        both = weight * sampled
        weighted = stack.weighted(both)
        residual, leverage = np.where(known, np.nan_to_num(weighted.values), np.nan), weighted.leverage
        spread = np.sqrt(np.maximum(1 - leverage, 1e-9))
        scaled = residual / stack.units(residual) / spread[:, None]
        size, dimensions = np.hstack([left_out(scaled[each]) for each in groups])
        # From a weighted row about its cell's mean, to the plain row about the mean of the others
        size /= (both * spread**2 + leverage)[rows]
        size = np.maximum(relative(size + 1e-12, both[rows]), 1e-6)
        nu, scale, gain = _tails(size, dimensions, sampled[rows])
        new = relative((nu + dimensions) / (nu + dimensions * size / scale), sampled[rows])
        if step == 0 and (gain < _TELLING or (nu > _NEARLY_NORMAL and new.min() > _LIGHT)):
            return found
        change, weight[rows] = np.abs(np.log(new / weight[rows])).max(), new
        if change < _SETTLED:
            break
    # Further out than any of this many normal rows would be, and weighed down for it
    far = size / np.median(size) > chdtri(dimensions, 0.01 / len(rows)) / chdtri(dimensions, 0.5)
    found.outlier[rows] = far & (weight[rows] < _LIGHT)
    return Weights(weight, found.outlier, gross, nu)


def _tails(
    size: Float[np.ndarray, " row"], dimensions: Float[np.ndarray, " row"], sampled: Float[np.ndarray, " row"]
) -> tuple[float, float, float]:
    """ν and the scale under which size / scale is F(k, ν), and the log likelihood gained over the normal."""
    order, step = np.argsort(size), -(-len(size) // _MOST_FITTED)
    # Evenly spaced quantiles stand for a long table, and its most distant rows for themselves.
    body, tail = np.split(order, [max(0, len(size) - 200)])
    rows = np.r_[body[step // 2 :: step], tail]
    count = np.r_[np.full(len(rows) - len(tail), step), np.ones(len(tail))]
    count = count * sampled[rows] * sampled.sum() / (sampled @ sampled)
    size, k, nu = size[rows], dimensions[rows], np.append(_NU, 1e6)[:, None]
    scale = np.full(nu.shape, np.median(size))
    for _ in range(12):
        weight = count * k * (nu + k) / (nu + k * size / scale)
        scale = (weight * size).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    odds = k * size / scale / nu
    likelihood = (k / 2 * np.log(odds) - (k + nu) / 2 * np.log1p(odds) - betaln(k / 2, nu / 2)) @ count
    best = int(likelihood[:-1].argmax())
    return float(_NU[best]), float(scale[best, 0]), float(likelihood[best] - likelihood[-1])
