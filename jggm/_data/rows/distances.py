"""How far rows lie from the rest, under a shrunk covariance."""

import numpy as np
from jaxtyping import Float

from jggm._data.pooling import ratio


def from_rest(
    rows: Float[np.ndarray, "row node"], rest: Float[np.ndarray, "other node"]
) -> Float[np.ndarray, " row"]:
    """The squared distance for one variable: about 1 for a row like the rest."""
    axes, squares, ridge = _spectrum(rest)
    explained = (rows @ axes) ** 2 @ (squares / (squares + ridge))
    return ((rows**2).sum(axis=1) - explained) * len(rest) * (1 / ridge / rest.shape[1] + 1 / squares.sum())


def left_out(values: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "2 row"]:
    """Each row's squared distance from the others for one variable, and its effective dimensions."""
    values = values[:, ~np.isnan(values).all(axis=0)]
    gaps, x = np.isnan(values), np.nan_to_num(values)
    axes, squares, ridge = _spectrum(x)
    if gaps.any():
        for _ in range(2):
            x = _fill(x, gaps, axes, squares / (squares + ridge))
            axes, squares, ridge = _spectrum(x)
    white = x @ axes / np.sqrt(squares + ridge)
    leverage = np.minimum((white**2).sum(axis=1), 1 - 1e-12)
    # The angles between rows give the dimensions, whatever the rows' lengths.
    unit = white / np.sqrt(np.maximum(leverage, 1e-300))[:, None]
    n, kept = len(x), 1 - np.minimum(leverage, np.median(leverage))
    unit /= np.sqrt(kept)[:, None]
    cosines = (((unit.T @ unit) ** 2).sum() - ((unit**2).sum(axis=1) ** 2).sum()) / (n * (n - 1))
    share = 1 - gaps.mean(axis=1)
    dimensions = np.clip(1 / max(cosines, 1e-9), 1, x.shape[1]) * share
    return np.stack([leverage / (1 - leverage) / share, np.maximum(dimensions, 1)])


def _spectrum(
    x: Float[np.ndarray, "row node"],
) -> tuple[Float[np.ndarray, "node axis"], Float[np.ndarray, " axis"], float]:
    """The principal axes, their sums of squares, and the ridge of Chen et al.'s shrinkage (OAS)."""
    n, p = x.shape
    squares, vectors = np.linalg.eigh(x.T @ x if n > p else x @ x.T)
    real = squares > 1e-12 * squares[-1]
    squares, vectors = squares[real], vectors[:, real]
    axes = vectors if n > p else x.T @ vectors / np.sqrt(squares)
    total, second = squares.sum(), squares @ squares
    share = min((second + total**2) / max((n + 1) * (second - total**2 / p), 1e-300), 0.99)
    return axes, squares, share / (1 - share) * total / p


def _fill(x: np.ndarray, gaps: np.ndarray, axes: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """Move each row's gaps to their conditional means, by conjugate gradients on all rows at once."""
    rows = np.flatnonzero(gaps.any(axis=1))
    x, part, gaps = x.copy(), x[rows], gaps[rows]

    def pull(v: np.ndarray) -> np.ndarray:
        return gaps * (v - v @ axes * explained @ axes.T)

    direction = left = -pull(part)
    for _ in range(min(10, gaps.sum(axis=1).max())):
        moved, before = pull(direction), (left**2).sum(axis=1, keepdims=True)
        step = ratio(before, (direction * moved).sum(axis=1, keepdims=True))
        part, left = part + step * direction, left - step * moved
        direction = left + ratio((left**2).sum(axis=1, keepdims=True), before) * direction
    x[rows] = part
    return x
