"""The covariance of the people's levels.

A person's mean is their level plus the mean of their own fluctuations. The lagged effects say how much of the
covariance between people comes from the second part, and that is taken off.
"""

import numpy as np
from jaxtyping import Float, Int

from jggm._data.cells.compress import project_design
from jggm._data.pooling import members, ratio
from jggm._data.rows.links import Series
from jggm._data.series.model import Model, along

# Levels are taken to have at least this share of the means' variance, in every direction.
_LEAST_SHARE = 0.05
# The variance of a long-run covariance from a sparse autoregression, over that of a plain one
_NOISE_ERROR = 2.0


def between_people(
    x: Float[np.ndarray, "row node"],
    design: Float[np.ndarray, "row term"],
    series: Series,
    cell: Int[np.ndarray, " row"],
    group: Int[np.ndarray, " row"],
    model: Model,
    weight: Float[np.ndarray, " row"] | None,
) -> tuple[Float[np.ndarray, "group node node"], Int[np.ndarray, " group"], Float[np.ndarray, " group"]]:
    """For each group the covariance, its people, and how many exactly known levels it is worth.

    Args:
        x: With the levels still in it.
        group: The cell, or else 0 if each person is a cell.
    """
    strand, nodes = np.cumsum(series.first) - 1, x.shape[1]
    add, length = members(strand), np.bincount(strand)
    counts = add @ (1.0 - np.isnan(x))
    means = np.where(counts > 0, ratio(add @ np.nan_to_num(x), counts), np.nan)
    terms, home = add @ design / length[:, None], group[series.first]
    weight = np.ones(len(length)) if weight is None else add @ weight / length
    within = along(model, 1 / length[strand], series, cell) * np.outer(model.unit, model.unit)
    within = within.sum(axis=0, keepdims=True) if group.max() < cell.max() else within
    covariance, people, worth = (
        np.zeros(within.shape),
        np.bincount(home, minlength=len(within)),
        np.zeros(len(within)),
    )
    for g in np.flatnonzero(people > 2):
        own = home == g
        size = np.sqrt(weight[own] / weight[own].mean())[:, None]
        # Taking off one value first leaves exactly 0 of a level that all people share.
        apart = means[own] - np.fmin.reduce(means[own])
        residual, basis, sd = project_design(size * apart, np.hstack([size, size * terms[own]]))
        if (used := residual.any(axis=0)).sum() < 2:
            continue
        residual, seen = residual[:, used] / sd[used], size * ~np.isnan(apart[:, used])
        # Kish's effective number of people, for the pair that fewest have
        both = seen.T @ seen
        if (df := ratio(both**2, seen.T**2 @ seen**2).min() - basis.shape[1]) <= used.sum():
            continue
        total = residual.T @ residual / both * people[g] / (people[g] - basis.shape[1])
        noise = within[g][np.ix_(used, used)] / np.outer(sd[used], sd[used]) / people[g]
        values, vectors = np.linalg.eigh(total)
        root = vectors * np.sqrt(values.clip(1e-9))
        shares, axes = np.linalg.eigh(
            np.eye(len(root)) - np.linalg.solve(root, np.linalg.solve(root, noise).T)
        )
        root = root @ axes
        level = root * shares.clip(_LEAST_SHARE, 1) @ root.T
        # A partial correlation's variance grows by t_i t_j, where t is a residual's variance over its
        # level's.
        precision = np.linalg.inv(level)
        times = np.einsum("ij,jk,ki->i", precision, total, precision) / np.diag(precision)
        # What was taken off is an estimate too, from the rows beyond each person's first.
        lengths = length[own].mean()
        extra = (times - 1) ** 2 * _NOISE_ERROR / max(lengths - 2, 1)
        worth[g] = df / np.quantile(times**2 + extra, 0.75)
        covariance[g][np.ix_(used, used)] = level * np.outer(sd[used], sd[used])
    return covariance.reshape(-1, nodes, nodes), people, worth
