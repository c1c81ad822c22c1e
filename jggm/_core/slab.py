"""The slab of the default model: an even mixture of two normals, on either side of its centre.

A single normal is densest at zero, so it lets a crowd of negligible values pass for edges, and the
edge probabilities then run too high. Two halves keep an edge's value away from zero.
"""

import os
from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core import noise

# The distance of each half from the centre, as a share of the slab's deviation
SEPARATION = float(os.environ.get("KAPPA", 0.9))


class Slab(NamedTuple):
    """½ N(−offset, variance) + ½ N(offset, variance)."""

    offset: Float[Array, ""]
    variance: Float[Array, ""]


class Moments(NamedTuple):
    """Sufficient statistics of values: their number, sum of squares, and sum signed by their half."""

    count: Float[Array, ""]
    squares: Float[Array, ""]
    signed: Float[Array, ""]


def slabs(values: dict[str, Array], dtype: DTypeLike) -> tuple[Slab, Slab]:
    """The distributions of a cell's own part of a value, and of the part that cells share.

    Each has the deviation given in `values`. The halves of the first close up as the second comes to
    dominate: it is then a small difference between cells, which has no reason to avoid zero.
    """
    own, shared = jnp.asarray(values["slab"], dtype), jnp.asarray(values.get("shared_slab", 0.0), dtype)
    apart = SEPARATION * own / jnp.sqrt(own**2 + shared**2)
    return Slab(own * apart, own**2 * (1 - apart**2)), Slab(
        shared * SEPARATION, shared**2 * (1 - SEPARATION**2)
    )


def log_bayes_factor(slab: Slab, score: Array, information: Array) -> Array:
    """log ∫ exp(score × x − information × x²/2) slab(dx)."""
    shrink = 1 / (1 + information * slab.variance)
    tilt = jnp.abs(shrink * score * slab.offset)
    quadratic = shrink * (slab.variance * score**2 - information * slab.offset**2) / 2
    return quadratic + tilt + jnp.log(jnp.sqrt(shrink) * (1 + jnp.exp(-2 * tilt)) / 2)


def draw_half(threshold: Array, slab: Slab, score: Array, information: Array) -> Array:
    """Draw the half, ±1, given the same likelihood. `threshold` is logistic noise."""
    odds = 2 * score * slab.offset / (1 + information * slab.variance)
    return jnp.where(threshold < odds, 1, -1).astype(score.dtype)


def draw_value(normal: Array, slab: Slab, half: Array, score: Array, information: Array) -> Array:
    """Draw the value given its half and the same likelihood."""
    shrink = 1 / (1 + information * slab.variance)
    return shrink * (half * slab.offset + slab.variance * score) + jnp.sqrt(shrink * slab.variance) * normal


def sample(key: PRNGKeyArray, slab: Slab, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Halves and values from the slab itself."""
    side, normal = noise.normal(key, (2, *shape), slab.offset.dtype)
    half = jnp.where(side < 0, -1, 1).astype(side.dtype)
    return half, half * slab.offset + jnp.sqrt(slab.variance) * normal


def moments(value: Array, half: Array) -> Moments:
    """`half` is zero for a value that does not count."""
    wide = jnp.result_type(float)
    return Moments(
        abs(half).sum(dtype=wide), (abs(half) * value**2).sum(dtype=wide), (half * value).sum(dtype=wide)
    )


def log_prob(slab: Slab, values: Moments, stretch: Array | float = 1.0) -> Float[Array, ""]:
    """The log density of the values times `stretch`, with its Jacobian, up to a constant."""
    distance = (
        stretch**2 * values.squares
        - 2 * stretch * slab.offset * values.signed
        + values.count * slab.offset**2
    )
    return (
        values.count * jnp.log(stretch / jnp.sqrt(slab.variance) / (2 * (2 * jnp.pi) ** 0.5))
        - distance / slab.variance / 2
    )
