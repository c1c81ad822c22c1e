"""Updates of the noise precisions, whose conditionals are generalised inverse Gaussian."""

from functools import partial

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.pairs import splitmix
from jggm._core.pairs.shaping import elementwise

_TRIES = 3


def update_gig(
    key: PRNGKeyArray,
    value: Float[Array, "*shape"],
    shape: Float[Array, "#*shape"],
    rate: Float[Array, "#*shape"],
    inverse_rate: Float[Array, "#*shape"] | float,
) -> Float[Array, "*shape"]:
    """Update independent variables with density ∝ x^(shape − 1) exp(−rate × x − inverse_rate / x).

    Metropolis steps on log x propose from a Student t with two degrees of freedom, fitted at the
    mode. Each accepts about 80%, so the result is nearly an independent draw, at a fixed cost and
    several times faster than a rejection sampler.
    """
    update = partial(_update, splitmix.uniform(key, (2, _TRIES, value.size), value.dtype))
    return elementwise(update, value, shape, rate, jnp.asarray(inverse_rate, value.dtype))


def _update(uniform: Array, value: Array, shape: Array, rate: Array, inverse_rate: Array) -> Array:
    curvature = jnp.sqrt(shape**2 + 4 * rate * inverse_rate)
    mode = (shape + curvature) / (2 * rate)
    spread = 0.85 / jnp.sqrt(curvature)

    def log_weight(t: Array) -> Array:
        step = spread * t
        # The terms linear in the step cancel at the mode, and are left out to keep precision.
        # In float64 the plain exponential loses too little to matter, and is several times faster.
        grown = jnp.exp(step) - 1 if step.dtype == jnp.float64 else jnp.expm1(step)
        target = -rate * mode * (grown - step) - inverse_rate / mode * (step - grown / (1 + grown))
        return target + 1.5 * jnp.log((2 + t**2).astype(jnp.float32))

    u, accept = uniform
    tries = (2 * u - 1) / jnp.sqrt(2 * u * (1 - u))
    # An overflow far in a tail gives NaN, which rejects a proposal and abandons a current value.
    weights, bars = log_weight(tries), jnp.log(accept.astype(jnp.float32))
    weight = jnp.nan_to_num(log_weight(jnp.log(value / mode) / spread), nan=-jnp.inf)
    for k in range(_TRIES):
        moved = bars[k] < weights[k] - weight
        value = jnp.where(moved, mode * jnp.exp(spread * tries[k]), value)
        weight = jnp.where(moved, weights[k], weight)
    return value
