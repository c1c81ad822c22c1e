"""The exact normaliser of the field, where all regions are coupled alike."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import logsumexp
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from scipy.special import gammaln


def _log_choose(n: np.ndarray | int, k: np.ndarray) -> np.ndarray:
    possible = (k >= 0) & (k <= n)
    rest = np.where(possible, n - k, 0)
    return np.where(possible, gammaln(n + 1) - gammaln(np.maximum(k, 0) + 1) - gammaln(rest + 1), -np.inf)


def log_normalizer(
    eta1: ArrayLike, eta_space: ArrayLike, eta_time: ArrayLike, regions: int, periods: int
) -> Float[Array, ""]:
    """The log of the sum, over one edge's 2^(regions × periods) patterns, of their weight.

    A pattern weighs exp(η1 × cells with the edge + ηs × agreeing pairs of regions within a period +
    ηt × agreeing neighbours in time). Regions are exchangeable, so a transfer matrix over the number
    of regions that have the edge gives the sum in O(regions³ + periods × regions²).

    Args:
        eta_time: One number, or one for each step between periods.
    """
    dtype = jnp.result_type(eta1, eta_space, eta_time, float)
    count = np.arange(regions + 1)
    agreeing = regions * (regions - 1) // 2 - count * (regions - count)
    period = jnp.asarray(eta1, dtype) * count.astype(dtype) + jnp.asarray(eta_space, dtype) * agreeing.astype(
        dtype
    )
    weight = _log_choose(regions, count).astype(dtype) + period
    if periods > 1:
        before, after, both = np.ix_(count, count, count)
        ways = (_log_choose(before, both) + _log_choose(regions - before, after - both)).astype(dtype)
        unchanged = (regions - before - after + 2 * both).astype(dtype)
        transfer = logsumexp(ways + jnp.asarray(eta_time, dtype)[..., None, None, None] * unchanged, axis=-1)
        transfer = jnp.broadcast_to(transfer, (periods - 1, regions + 1, regions + 1))
        weight, _ = lax.scan(
            lambda w, step: (logsumexp(w[:, None] + step, axis=0) + period, None), weight, transfer
        )
    return logsumexp(weight)
