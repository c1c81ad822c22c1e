"""Moderated variances: each cell's is drawn toward its variable's, as far as the cells' spread allows.

A log sample variance is about normal, with the bias ψ(df/2) − log(df/2) and the variance ψ′(df/2). The true
ones are normal about a mean for each variable, with one spread, which DerSimonian and Laird's moments give.
This is the empirical Bayes of limma (Smyth 2004), on the log scale.
"""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float


def moderated_log_variance(
    special: Any,
    squares: Float[Any, "cell node"],
    df: Float[Any, "cell #node"],
    active: Bool[Any, "cell node"],
) -> Float[np.ndarray, "cell node"]:
    """It runs in the library of its arrays, NumPy or JAX, whose special functions are `special`."""
    xp = squares.__array_namespace__()
    half = xp.maximum(df, 1) / 2
    own = xp.log(xp.where(active, squares, 1) / 2) - special.digamma(half)
    error = special.polygamma(1, half)
    weight = xp.where(active, 1 / error, 0)
    total = xp.maximum(weight.sum(0), 1e-6)
    mean = (weight * own).sum(0) / total
    excess = (weight * (own - mean) ** 2).sum() - xp.maximum(active.sum(0) - 1, 0).sum().astype(own.dtype)
    between = xp.maximum(excess / xp.maximum((total - (weight**2).sum(0) / total).sum(), 1e-6), 0)
    return mean + between * weight / (between * weight + 1) * (own - mean)
