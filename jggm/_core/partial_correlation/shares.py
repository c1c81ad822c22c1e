"""The shares of the patterns, under a Dirichlet prior.

They are held as the log odds of a stick that is broken: of the first pattern against all later ones, and so
on. Given how many pairs have each pattern, those are independent and beta distributed.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core.hyper import overrelax_along
from jggm._core.pairs import splitmix

Sticks = Float[Array, " pattern-1"]
ByPattern = Float[Array, " pattern"]


def _sides(weights: ByPattern) -> tuple[Sticks, Sticks]:
    """Each stick's own weight, and that of all later ones."""
    later = np.triu(np.ones((len(weights) - 1, len(weights)), bool), 1)
    return weights[:-1], (weights * later).sum(1)


def at_mean(concentration: ByPattern) -> Sticks:
    return jnp.log(jnp.divide(*_sides(concentration)))


def log_shares(sticks: Sticks) -> ByPattern:
    earlier = np.tri(len(sticks) + 1, len(sticks), -1, bool)
    return jnp.append(jax.nn.log_sigmoid(sticks), 0) + (earlier * jax.nn.log_sigmoid(-sticks)).sum(1)


def update(key: PRNGKeyArray, sticks: Sticks, weights: ByPattern) -> Sticks:
    """`weights` are the prior's plus the counts. Weak pairs hold the shares back, so this over-relaxes."""

    def one(key: PRNGKeyArray, stick: Array, own: Array, later: Array) -> Array:
        def log_density(x: Array) -> Array:
            return own * x[0] - (own + later) * jax.nn.softplus(x[0])

        return overrelax_along(key, stick[None], jnp.sqrt(1 / own + 1 / later)[None, None], log_density)[0]

    return jax.vmap(one)(splitmix.split(key, len(sticks)), sticks, *_sides(weights))
