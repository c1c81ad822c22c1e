"""The conditionals of one regression coefficient β, given all the others.

Its likelihood is exp(score × β − information × β²/2), and its prior is normal: the slab, or the spike,
whose deviation is `spike_ratio` times as large.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Each = Float[Array, "*shape"]


class Variances(NamedTuple):
    """Of β's posterior, under the slab and under the spike."""

    wide: Each
    narrow: Each


def variances(information: Each, slab_precision: Each, spike_ratio: Float[Array, ""]) -> Variances:
    return Variances(1 / (information + slab_precision), 1 / (information + slab_precision / spike_ratio**2))


def occam(information: Each, slab_precision: Each, spike_ratio: Float[Array, ""], wide: Each) -> Each:
    """Twice the log Bayes factor of slab against spike, at a score of zero."""
    return jnp.log((wide * (information * spike_ratio**2 + slab_precision)).astype(jnp.float32))


def gain(score: Each, posterior: Variances) -> Each:
    """What the score adds to `occam`."""
    return score**2 * (posterior.wide - posterior.narrow)


def draw_coefficient(score: Each, posterior: Variances, edge: Bool[Array, "#*shape"], normal: Each) -> Each:
    variance = jnp.where(edge, posterior.wide, posterior.narrow)
    return score * variance + jnp.sqrt(variance) * normal
