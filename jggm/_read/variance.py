"""The most variable columns of a dense or a sparse matrix."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

LOGARITHMS = ("log", "log1p", "clr")


def most_variable(x: Any, most: int, transform: str | None, notes: list[str]) -> Int[np.ndarray, " kept"]:
    """The places, in order, of the columns with the largest variance over all rows. NaN is missing."""
    if x.shape[1] <= most:
        return np.arange(x.shape[1])
    variance = _sparse_variance(x, transform) if hasattr(x, "tocsc") else _dense_variance(x, transform)
    notes.append(
        f"Kept the {most:,} most variable of {x.shape[1]:,} variables, by the variance of their "
        f"{'logarithms' if transform in LOGARITHMS else 'values'} over all samples."
    )
    return np.sort(np.argsort(-variance, kind="stable")[:most])


def _dense_variance(x: Float[np.ndarray, "row node"], transform: str | None) -> Float[np.ndarray, " node"]:
    seen = ~np.isnan(x)
    x = _logarithm(np.where(seen, x, 0), transform, zeros=bool((x <= 0).any()))
    if transform == "clr":
        x -= x.sum(axis=1, where=seen, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    size = seen.sum(axis=0)
    x -= x.sum(axis=0, where=seen) / np.maximum(size, 1)
    variance = np.square(x, out=x).sum(axis=0, where=seen) / np.maximum(size - 1, 1)
    # The variance of a few values is often large by chance, so variables that are mostly missing come last.
    return np.where(2 * size >= size.max(), variance, -1 / (1 + variance))


def _sparse_variance(x: Any, transform: str | None) -> Float[np.ndarray, " node"]:
    from scipy.sparse import csr_array

    x = csr_array(x, dtype=float, copy=True)
    x.data = _logarithm(np.nan_to_num(x.data), transform, zeros=True)
    level = x.mean(axis=1) if transform == "clr" else np.zeros(x.shape[0])
    level -= level.mean()
    return x.power(2).mean(axis=0) - x.mean(axis=0) ** 2 - 2 * (x.T @ level) / len(level) + level.var()


def _logarithm(x: np.ndarray, transform: str | None, zeros: bool) -> np.ndarray:
    """Up to a constant, which leaves zeros at zero. Values that have no logarithm are reported later."""
    if transform not in LOGARITHMS:
        return x
    if transform == "log1p":
        return np.log1p(np.maximum(x, -0.999))
    if not zeros:
        return np.log(x, where=x > 0, out=np.zeros_like(x))
    return np.log1p(np.maximum(x, 0) / (x.min(where=x > 0, initial=np.inf) / 2))
