"""A quick sparse graph, by forward selection for each variable. It stands in for the sampler's."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

_STEPS = 8


class Selected(NamedTuple):
    """Each response's predictors (-1 pads), and the share of its variance that they leave."""

    predictors: Int[np.ndarray, "response step"]
    left: Float[np.ndarray, " response"]


def edge_cost(nodes: int) -> float:
    """In twice the log likelihood: about what the best of this many useless predictors gains."""
    return 2 * np.log(nodes) + 2


def select(
    unit: Float[np.ndarray, "row node"],
    df: float,
    responses: Int[np.ndarray, " response"],
    given: Float[np.ndarray, "term response row"] | None = None,
) -> Selected:
    """Regress columns of length 1 on the `given` terms, and on whichever other columns pay their cost."""
    each, nodes = np.arange(len(responses)), unit.shape[1]
    residual, basis = unit[:, responses].T.copy(), list[np.ndarray]()
    free = np.ones((len(responses), nodes))
    free[each, responses] = 0

    def add(term: np.ndarray) -> None:
        for earlier in basis:
            term = term - earlier * (earlier * term).sum(axis=1, keepdims=True)
        term = term / np.maximum(np.linalg.norm(term, axis=1, keepdims=True), 1e-12)
        basis.append(term)
        residual[:] -= term * (term * residual).sum(axis=1, keepdims=True)
        free[:] -= (term @ unit) ** 2

    for term in () if given is None else given:
        add(term)
    predictors = np.full((len(responses), _STEPS), -1)
    for step in range(_STEPS):
        gain = np.where(free > 1e-8, (residual @ unit) ** 2 / np.maximum(free, 1e-8), 0)
        best, left = gain.argmax(axis=1), np.maximum((residual**2).sum(axis=1), 1e-8)
        drop = -np.log1p(-np.minimum(gain[each, best] / left, 1 - 1e-8))
        useful = (df - len(basis) - 2) * drop > edge_cost(nodes)
        if not useful.any():
            break
        predictors[useful, step] = best[useful]
        add(unit[:, best].T * useful[:, None])
    return Selected(predictors, np.maximum((residual**2).sum(axis=1), 1e-8))


def sparse_precision(root: Float[np.ndarray, "row node"], df: float) -> Float[np.ndarray, "node node"]:
    """A positive definite estimate of the inverse of root'root / df."""
    length, nodes = np.linalg.norm(root, axis=0), root.shape[1]
    unit = root / length
    found, corr = select(unit, df, np.arange(nodes)), unit.T @ unit
    graph = np.zeros((nodes, nodes + 1), bool)
    graph[np.arange(nodes)[:, None], found.predictors] = True
    graph = graph[:, :-1] & graph[:, :-1].T
    precision = np.eye(nodes)
    for node, near in enumerate(graph):
        among = corr[np.ix_(near, near)] + 1e-8 * np.eye(near.sum())
        inverse = np.linalg.inv(among)
        slope = inverse @ corr[near, node]
        # A doubtful edge that went in at full size would come back from the completion stronger than it is.
        doubt = edge_cost(nodes) * (1 - slope @ corr[near, node]) * np.diag(inverse) / df
        slope *= np.maximum(1 - doubt / np.maximum(slope**2, 1e-300), 0)
        precision[node, near] = -slope
        precision[node] /= max(1 - 2 * slope @ corr[near, node] + slope @ among @ slope, 1e-8)
    scale = np.sqrt(np.diag(precision))
    values, vectors = np.linalg.eigh((precision + precision.T) / 2 / scale / scale[:, None])
    vectors *= (scale * np.sqrt(df) / length)[:, None]
    return vectors * np.maximum(values, 0.05) @ vectors.T
