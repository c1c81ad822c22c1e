"""Many sparse regressions at once, by forward selection."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

_STEPS = 8


class Selected(NamedTuple):
    """Each response's predictors (-1 pads), and the share of its variance that they leave."""

    predictors: Int[np.ndarray, "response step"]
    left: Float[np.ndarray, " response"]


def edge_cost(nodes: int) -> float:
    """In twice the log likelihood: about what the best of this many useless predictors gains."""
    return 2 * np.log(nodes) + 2


def evenly(nodes: int, most: int) -> Int[np.ndarray, " some"]:
    """Evenly spread variables that stand for all."""
    return np.unique(np.linspace(0, nodes - 1, most).astype(int)) if nodes > most else np.arange(nodes)


def representative(unit: Float[np.ndarray, "row node"], most: int) -> Int[np.ndarray, " some"]:
    """As `evenly`, along these columns of length 1 from the least correlated to the most."""
    if unit.shape[1] <= most:
        return np.arange(unit.shape[1])
    return np.argsort(((unit @ unit.T @ unit) * unit).sum(axis=0))[evenly(unit.shape[1], most)]


def compress(rows: Float[np.ndarray, "sample column"]) -> Float[np.ndarray, "row column"]:
    """No more rows than columns, with the same cross-products."""
    # Householder QR is accurate column by column, whatever their units. A Gram matrix is never formed.
    return np.asarray(np.linalg.qr(rows, mode="r")) if rows.shape[0] > rows.shape[1] else rows


def select(
    unit: Float[np.ndarray, "row node"],
    df: float,
    responses: Int[np.ndarray, " response"],
    given: Float[np.ndarray, "term response row"] | None = None,
    cost: float | None = None,
) -> Selected:
    """Regress columns of length 1 on the `given` terms, and on whichever other columns pay their cost."""
    cost = edge_cost(unit.shape[1]) if cost is None else cost
    return forward(unit, unit[:, responses].T, df, given, cost, _STEPS, responses)


def forward(
    unit: Float[np.ndarray, "row node"],
    target: Float[np.ndarray, "response row"],
    df: float,
    given: Float[np.ndarray, "term response row"] | None,
    cost: float,
    steps: int,
    barred: Int[np.ndarray, " response"] | None = None,
) -> Selected:
    """As `select`, for any targets of length 1. Each may have a column that it must not use."""
    each, residual, basis = np.arange(len(target)), target.copy(), list[np.ndarray]()
    free = np.ones((len(target), unit.shape[1]))
    if barred is not None:
        free[each, barred] = 0

    def add(term: np.ndarray) -> None:
        for earlier in basis:
            term = term - earlier * (earlier * term).sum(axis=1, keepdims=True)
        term = term / np.maximum(np.linalg.norm(term, axis=1, keepdims=True), 1e-12)
        basis.append(term)
        residual[:] -= term * (term * residual).sum(axis=1, keepdims=True)
        free[:] -= (term @ unit) ** 2

    for term in () if given is None else given:
        add(term)
    predictors = np.full((len(target), steps), -1)
    for step in range(steps):
        gain = np.where(free > 1e-8, (residual @ unit) ** 2 / np.maximum(free, 1e-8), 0)
        best, left = gain.argmax(axis=1), np.maximum((residual**2).sum(axis=1), 1e-8)
        drop = -np.log1p(-np.minimum(gain[each, best] / left, 1 - 1e-8))
        useful = (df - len(basis) - 2) * drop > cost
        if not useful.any():
            break
        predictors[useful, step] = best[useful]
        add(unit[:, best].T * useful[:, None])
    return Selected(predictors, np.maximum((residual**2).sum(axis=1), 1e-8))


def fit_chosen(
    x: Float[np.ndarray, "row node"],
    y: Float[np.ndarray, "row response"],
    predictors: Int[np.ndarray, "response step"],
) -> Float[sparse.csr_array, "node response"]:
    """Each response's least-squares coefficients on its own predictors."""
    predictors = predictors[:, (predictors >= 0).any(axis=0)]
    real, (used, place) = predictors >= 0, np.unique(predictors, return_inverse=True)
    place, x_used = place.reshape(predictors.shape), x[:, used]
    gram = (x_used.T @ x_used)[place[:, :, None], place[:, None]] * real[:, :, None] * real[:, None]
    cross = np.take_along_axis(y.T @ x_used, place, 1) * real
    slope = (np.linalg.pinv(gram, 1e-10, hermitian=True) @ cross[..., None])[..., 0]
    return sparse.csr_array((slope[real], (predictors[real], np.nonzero(real)[0])), (x.shape[1], y.shape[1]))
