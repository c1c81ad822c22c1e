"""The Markov random field as a NumPyro distribution."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import logsumexp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import promote_shapes, validate_sample
from scipy.special import comb

from jggm._common.errors import InputError
from jggm._interop.checks import check_grid, float_type
from jggm._interop.field import log_normalizer


class MarkovRandomField(Distribution):
    """The prior of one edge's indicators over a grid: a (regions, periods) array of 0 and 1.

    A pattern has the weight exp(η1 × cells that have the edge + ηs × agreeing pairs of regions + ηt ×
    agreeing consecutive periods). `log_prob` and `sample` are exact. The three η broadcast to the batch
    shape; for many edges under the same η use `.expand([edges])` or a plate.
    """

    arg_constraints = dict.fromkeys(("eta1", "eta_space", "eta_time"), constraints.real)
    support = constraints.independent(constraints.boolean, 2)

    def __init__(
        self,
        eta1: ArrayLike,
        eta_space: ArrayLike = 0.0,
        eta_time: ArrayLike = 0.0,
        *,
        regions: int,
        periods: int,
        validate_args: bool | None = None,
    ) -> None:
        check_grid(regions, periods)
        dtype = float_type("eta", eta1, eta_space, eta_time)
        etas = [jnp.asarray(eta, dtype) for eta in (eta1, eta_space, eta_time)]
        self.eta1, self.eta_space, self.eta_time = promote_shapes(*etas)
        batch = lax.broadcast_shapes(*(eta.shape for eta in etas))
        super().__init__(batch, (int(regions), int(periods)), validate_args=validate_args)

    @validate_sample
    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Float[Array, "..."]:
        regions, periods = self.event_shape
        if np.shape(value)[-2:] != self.event_shape:
            raise InputError(
                f"The indicators have the shape {np.shape(value)}. End it in (regions, periods), "
                f"{self.event_shape}."
            )
        edge, dtype = jnp.asarray(value, bool), jnp.result_type(self.eta1)
        count = edge.sum(-2, dtype=dtype)
        weight = (
            self.eta1 * count.sum(-1)
            + self.eta_space * _agreeing(count, regions).sum(-1)
            + self.eta_time * (edge[..., 1:] == edge[..., :-1]).sum((-2, -1), dtype=dtype)
        )
        total = jnp.vectorize(partial(log_normalizer, regions=regions, periods=periods))
        return weight - total(self.eta1, self.eta_space, self.eta_time)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Int[Array, "... region period"]:
        keys = jax.random.split(key, (*sample_shape, *self.batch_shape))
        return _sample(keys, (self.eta1, self.eta_space, self.eta_time), self.event_shape).astype(int)


def _agreeing(count: Array, regions: int) -> Array:
    """The pairs of regions that agree, when `count` have the edge."""
    return regions * (regions - 1) // 2 - count * (regions - count)


@partial(jax.jit, static_argnums=2)
def _sample(keys: PRNGKeyArray, etas: tuple[Array, ...], grid: tuple[int, int]) -> Array:
    keys = keys if jnp.issubdtype(keys.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(keys)
    draw = jnp.vectorize(partial(_draw, *grid), signature="(),(),(),()->(region,period)")
    return draw(keys, *etas)


def _draw(
    regions: int, periods: int, key: PRNGKeyArray, eta1: Array, eta_space: Array, eta_time: Array
) -> Bool[Array, "region period"]:
    """Filter forward over the number of regions that have the edge, and sample backward.

    From a period in which `count` regions have the edge, a neighbouring one keeps it in `kept` of those
    and gains it in `gained` of the rest. Regions are exchangeable, so which ones is a uniform choice.
    """
    dtype, sizes = eta1.dtype, np.arange(regions + 1)
    count, kept, gained = np.ix_(sizes, sizes, sizes)
    with np.errstate(divide="ignore"):
        ways = jnp.asarray(np.log(comb(count, kept)) + np.log(comb(regions - count, gained)), dtype)
    unchanged = jnp.asarray(kept + regions - count - gained, dtype)
    reached = np.minimum(kept + gained, regions)[0]
    own = eta1 * sizes.astype(dtype) + eta_space * _agreeing(jnp.asarray(sizes, dtype), regions)

    def forward(weight: Array, _: None) -> tuple[Array, Array]:
        """`weight` is of one pattern with each count, summed over all that can come before it."""
        following = own + logsumexp(ways + eta_time * unchanged + weight[reached], axis=(1, 2))
        return following - following.max(), weight

    def backward(later: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        key, weight, link = step
        keys, count = jax.random.split(key), later.sum()
        logits = ways[count] + link * unchanged[count] + weight[reached]
        kept, gained = jnp.divmod(jax.random.categorical(keys[0], logits.reshape(-1)), regions + 1)
        place = jax.random.permutation(keys[1], regions)
        rank = ((place < place[:, None]) & (later == later[:, None])).sum(1)
        edge = rank < jnp.where(later, kept, gained)
        return edge, edge

    weights = lax.scan(forward, own, length=periods)[1]
    # The last period is drawn as the neighbour of an empty one to which it is not linked.
    links = jnp.where(np.arange(periods) < periods - 1, eta_time, 0)
    steps = (jax.random.split(key, periods), weights, links)
    return lax.scan(backward, jnp.zeros(regions, bool), steps, reverse=True)[1].T
