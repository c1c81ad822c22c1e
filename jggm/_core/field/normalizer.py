"""The exact normaliser of the field, where all regions are coupled alike."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import logsumexp
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from scipy.special import gammaln

from jggm._core.pairs.shaping import add_up, unrolled

# The periods that a GPU takes at once
_STEPS = 16


def _log_choose(n: np.ndarray | int, k: np.ndarray) -> np.ndarray:
    possible = (k >= 0) & (k <= n)
    rest = np.where(possible, n - k, 0)
    return np.where(possible, gammaln(n + 1) - gammaln(np.maximum(k, 0) + 1) - gammaln(rest + 1), -np.inf)


def log_normalizer(
    eta1: ArrayLike,
    eta_space: ArrayLike,
    eta_time: ArrayLike,
    regions: int,
    periods: int,
    quick: bool = False,
) -> Float[Array, ""]:
    """The log of the sum, over one edge's 2^(regions × periods) patterns, of their weight.

    A pattern weighs exp(η1 × cells with the edge + ηs × agreeing pairs of regions within a period +
    ηt × agreeing neighbours in time). Regions are exchangeable, so a transfer matrix over the number
    of regions that have the edge gives the sum in O(regions³ + periods × regions²).

    Args:
        eta_time: One number, or one for each step between periods.
        quick: Rescale the weights at each period, which spares an exponential for every term. That is safe
            in float64 for the sampler's few dozen regions, but not for any field, nor for gradients.
    """
    dtype = jnp.result_type(eta1, eta_space, eta_time, float)
    count = np.arange(regions + 1)
    agreeing = regions * (regions - 1) // 2 - count * (regions - count)
    period = jnp.asarray(eta1, dtype) * count.astype(dtype) + jnp.asarray(eta_space, dtype) * agreeing.astype(
        dtype
    )
    weight = _log_choose(regions, count).astype(dtype) + period
    if periods == 1:
        return logsumexp(weight)
    eta_time = jnp.asarray(eta_time, dtype)
    if quick and dtype == np.float64:
        return _rescaled(weight, period, eta_time, periods)
    before, after, both = np.ix_(count, count, count)
    ways = (_log_choose(before, both) + _log_choose(regions - before, after - both)).astype(dtype)
    unchanged = (regions - before - after + 2 * both).astype(dtype)
    transfer = logsumexp(ways + eta_time[..., None, None, None] * unchanged, axis=-1)
    transfer = jnp.broadcast_to(transfer, (periods - 1, regions + 1, regions + 1))
    weight, _ = lax.scan(lambda w, step: (logsumexp(w[:, None] + step, 0) + period, None), weight, transfer)
    return logsumexp(weight)


def _rescaled(
    weight: Float[Array, " count"], period: Float[Array, " count"], eta_time: Array, periods: int
) -> Float[Array, ""]:
    """`weight` is the log weight of the first period by its count, and `period` that of one pattern."""
    regions, dtype = len(weight) - 1, weight.dtype
    steps = eta_time[..., None] * np.arange(regions + 1, dtype=dtype)
    top = lax.stop_gradient(steps.max(-1, keepdims=True))
    transfer = jnp.tensordot(jnp.exp(steps - top), _ways(regions).astype(dtype), 1, precision="highest")
    transfer = jnp.broadcast_to(transfer, (periods - 1, regions + 1, regions + 1))
    peak = lax.stop_gradient(period.max())
    within, first = jnp.exp(period - peak), logsumexp(weight)

    def step(share: Array, transfer: Array) -> tuple[Array, Array]:
        share = add_up(share[:, None] * transfer) * within
        return share / share.sum(), share.sum()

    _, growth = lax.scan(step, jnp.exp(weight - first), transfer, unroll=unrolled(_STEPS))
    return first + (jnp.log(growth) + top[..., 0] + peak).sum()


def _ways(regions: int) -> Float[np.ndarray, "unchanged before after"]:
    """The patterns with `after` regions on that agree, in `unchanged` regions, with one that has `before`."""
    unchanged, before, after = np.ix_(*[np.arange(regions + 1)] * 3)
    both, odd = np.divmod(unchanged - regions + before + after, 2)
    return np.exp(_log_choose(before, both) + _log_choose(regions - before, after - both)) * (odd == 0)
