"""A quick sparse graph, by forward selection for each variable. It stands in for the sampler's."""

import numpy as np
from jaxtyping import Float

from jggm._data.regression import edge_cost, select

# In squared standard errors, what a group's own rows must show to move an edge away from its usual size
_MOVE = 2.0

Square = Float[np.ndarray, "node node"]


def sparse_slopes(
    root: Float[np.ndarray, "row node"], df: float, usual: Square | None = None
) -> tuple[Square, Float[np.ndarray, " node"]]:
    """Each standardised variable's coefficients on the others, and the share of its variance that they leave.

    They are drawn toward the `usual` ones, or toward 0.
    """
    unit, nodes = root / np.linalg.norm(root, axis=0), root.shape[1]
    found, corr = select(unit, df, np.arange(nodes)), unit.T @ unit
    graph = np.zeros((nodes, nodes + 1), bool)
    graph[np.arange(nodes)[:, None], found.predictors] = True
    usual = np.zeros((nodes, nodes)) if usual is None else usual
    graph = (graph[:, :-1] & graph[:, :-1].T) | (usual != 0)
    slopes, left = np.zeros((nodes, nodes)), np.ones(nodes)
    for node, near in enumerate(graph):
        among = corr[np.ix_(near, near)] + 1e-8 * np.eye(near.sum())
        inverse = np.linalg.inv(among)
        slope = inverse @ corr[near, node]
        # A doubtful edge that went in at full size would come back from the completion stronger than it is.
        start = usual[node, near]
        cost = np.where(start != 0, _MOVE, edge_cost(nodes))
        doubt = cost * (1 - slope @ corr[near, node]) * np.diag(inverse) / df
        slope = start + (slope - start) * np.maximum(1 - doubt / np.maximum((slope - start) ** 2, 1e-300), 0)
        slopes[node, near], left[node] = slope, 1 - 2 * slope @ corr[near, node] + slope @ among @ slope
    return slopes, np.maximum(left, 1e-8)


def sparse_precision(root: Float[np.ndarray, "row node"], df: float, usual: Square | None = None) -> Square:
    """A positive definite estimate of the inverse of root'root / df."""
    slopes, left = sparse_slopes(root, df, usual)
    precision, scale = (np.eye(len(left)) - slopes) / left[:, None], left**-0.5
    values, vectors = np.linalg.eigh((precision + precision.T) / 2 / scale / scale[:, None])
    vectors *= (scale * np.sqrt(df) / np.linalg.norm(root, axis=0))[:, None]
    return vectors * np.maximum(values, 0.05) @ vectors.T
