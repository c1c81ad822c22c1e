"""The slab of the default model: two narrow normals on either side of zero, and a rare wide one.

A single normal is densest at zero, so it lets a crowd of negligible values pass for edges, and the
edge probabilities then run too high. The two narrow parts keep an edge's value away from zero. The
wide part keeps an edge much stronger than the rest from being shrunk to their size.

The slab leans to one sign: the narrow parts have unequal weights, and the wide one has the mean and
variance of a normal whose two halves have those weights.

A value's `part` is −1 or +1 for the narrow parts, `WIDE` for the wide one, and 0 for no value.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array, Float, Int8

WIDE = 2
SCALES = ("slab", "shared_slab", "period_slab")
REGION_SCALE = "region_slab"  # Only where pairs have patterns
LEAN = "positive_share"


class Shape(NamedTuple):
    """How far the narrow parts lie from zero, the wide part's deviation, and its share of the values.

    The first two are in units of the slab's scale, the root mean square of the narrow parts.
    """

    separation: ArrayLike
    width: ArrayLike
    wide_share: ArrayLike


class Slab(NamedTuple):
    """Narrow parts N(±offset, variance) with weights as 1 ± lean, and a wide N(wide_mean, wide_variance)."""

    offset: Float[Array, ""]
    variance: Float[Array, ""]
    wide_variance: Float[Array, ""]
    wide_share: Float[Array, ""]
    wide_mean: Float[Array, ""]
    lean: Float[Array, ""]


class Weights(NamedTuple):
    """The posterior weights of the parts, summed in the order +1, −1, wide, over exp(`log_unit`)."""

    positive: Float[Array, "*shape"]
    narrow: Float[Array, "*shape"]
    total: Float[Array, "*shape"]
    log_unit: Float[Array, "*shape"]


class Moments(NamedTuple):
    """Sufficient statistics of values in the narrow parts, and in the wide one."""

    positive_count: Float[Array, ""]
    negative_count: Float[Array, ""]
    squares: Float[Array, ""]
    signed: Float[Array, ""]
    wide_count: Float[Array, ""]
    wide_squares: Float[Array, ""]
    wide_sum: Float[Array, ""]


def slabs(shape: Shape, values: dict[str, Array], dtype: DTypeLike) -> tuple[Slab, Slab]:
    """The distributions of a cell's own term of a value, and of μ, which all cells share.

    The narrow parts of the first close up as the shared terms come to dominate: it is then a small
    difference between cells, which has no reason to avoid zero, or to lean. It never leans more than half as
    far as μ does, or it could pass for μ where all edges have one sign.
    """
    separation, width, wide_share = (jnp.asarray(x, dtype) for x in shape)
    lean = 2 * jnp.asarray(values.get(LEAN, 0.5), dtype) - 1

    def slab(scale: Array, apart: Array, lean: Array) -> Slab:
        mean = lean * width * scale * (2 / jnp.pi) ** 0.5
        wide = (width * scale) ** 2 - mean**2
        return Slab(scale * apart, scale**2 * (1 - apart**2), wide, wide_share, mean, lean)

    own, shared = (jnp.asarray(values.get(name, 0), dtype) for name in ("slab", "shared_slab"))
    share = own_share(values).astype(dtype)
    own_lean = lean * share / 2 if "shared_slab" in values else lean
    return slab(own, separation * jnp.sqrt(share), own_lean), slab(shared, separation, lean)


def or_normal(slab: Slab, variance: Float[Array, "*shape"] | None) -> Slab:
    """The slab, with N(0, variance) for all its parts wherever that is not negative."""
    if variance is None:
        return slab
    normal: dict[str, ArrayLike] = {
        "offset": 0,
        "variance": variance,
        "wide_variance": variance,
        "wide_mean": 0,
    }
    return slab._replace(
        **{name: jnp.where(variance < 0, getattr(slab, name), x) for name, x in normal.items()}
    )


def own_share(values: dict[str, Array]) -> Float[Array, ""]:
    """The share of a value's variance that is the cell's own."""
    own, shared, period = (jnp.asarray(values.get(name, 0)) ** 2 for name in SCALES)
    return own / (own + shared + period)


def weigh(slab: Slab, score: Float[Array, "*shape"], information: Float[Array, "*shape"]) -> Weights:
    """Integrate the likelihood exp(score × x − information × x²/2) over each part."""
    narrow, wide = lax.rsqrt(1 + information * slab.variance), lax.rsqrt(1 + information * slab.wide_variance)
    tilt = narrow**2 * score * slab.offset
    log_near = narrow**2 * (slab.variance * score**2 - information * slab.offset**2) / 2 + abs(tilt)
    shift = slab.wide_mean * (2 * score - information * slab.wide_mean)
    log_wide = wide**2 * (slab.wide_variance * score**2 + shift) / 2
    lesser = jnp.exp(-abs(log_near - log_wide).astype(jnp.float32))
    even = (1 - slab.wide_share) / 2 * narrow * jnp.where(log_near > log_wide, 1, lesser)
    lean = jnp.where(tilt > 0, slab.lean, -slab.lean)
    near, far = even * (1 + lean), even * (1 - lean) * jnp.exp(-2 * abs(tilt).astype(jnp.float32))
    total = near + far + slab.wide_share * wide * jnp.where(log_near > log_wide, lesser, 1)
    return Weights(jnp.where(tilt > 0, near, far), near + far, total, jnp.maximum(log_near, log_wide))


def log_bayes_factor(weights: Weights) -> Float[Array, "*shape"]:
    return weights.log_unit + jnp.log(weights.total.astype(jnp.float32))


def draw_part(uniform: Float[Array, "*shape"], weights: Weights) -> Int8[Array, "*shape"]:
    level = uniform * weights.total
    return jnp.where(level < weights.positive, 1, jnp.where(level < weights.narrow, -1, WIDE)).astype(
        jnp.int8
    )


def normal_of(
    slab: Slab, part: Int8[Array, "*shape"]
) -> tuple[Float[Array, "*shape"], Float[Array, "*shape"]]:
    """A part's mean and variance."""
    return jnp.where(part == WIDE, slab.wide_mean, part * slab.offset), jnp.where(
        part == WIDE, slab.wide_variance, slab.variance
    )


def draw_value(
    normal: Array, slab: Slab, part: Array, score: Array, information: Array
) -> Float[Array, "*shape"]:
    """Draw the value given its part and the likelihood."""
    mean, variance = normal_of(slab, part)
    shrink = 1 / (1 + information * variance)
    return shrink * (mean + variance * score) + jnp.sqrt(shrink * variance) * normal


def log_mixture(slab: Slab, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The slab's log density. The wide part has the heaviest tails, so it is factored out."""
    log_wide = -((value - slab.wide_mean) ** 2) / slab.wide_variance / 2
    narrow = sum(
        (1 + sign * slab.lean) * jnp.exp(-((value - sign * slab.offset) ** 2) / slab.variance / 2 - log_wide)
        for sign in (1, -1)
    )
    total = (1 - slab.wide_share) / 2 * narrow * lax.rsqrt(slab.variance) + slab.wide_share * lax.rsqrt(
        slab.wide_variance
    )
    return log_wide + jnp.log(total / (2 * jnp.pi) ** 0.5)


def moment_terms(value: Float[Array, "*shape"], part: Int8[Array, "*shape"]) -> list[Float[Array, "*shape"]]:
    """What each value adds to the `Moments`."""
    positive, negative, wide = ((part == k).astype(value.dtype) for k in (1, -1, WIDE))
    narrow = [positive, negative, (positive + negative) * value**2, (positive - negative) * value]
    return [*narrow, wide, wide * value**2, wide * value]


def log_prob(slab: Slab, values: Moments, stretch: Array | float = 1.0) -> Float[Array, ""]:
    """The log density of the parts and of the values times `stretch`, with its Jacobian."""

    def normal(
        share: Array, mean: Array, variance: Array, count: Array, squares: Array, total: Array
    ) -> Array:
        distance = stretch**2 * squares - 2 * stretch * mean * total + count * mean**2
        return count * jnp.log(share * stretch / jnp.sqrt(2 * jnp.pi * variance)) - distance / variance / 2

    positive, negative, squares, signed, *wide = values
    return (
        normal((1 - slab.wide_share) / 2, slab.offset, slab.variance, positive + negative, squares, signed)
        + positive * jnp.log1p(slab.lean)
        + negative * jnp.log1p(-slab.lean)
        + normal(slab.wide_share, slab.wide_mean, slab.wide_variance, *wide)
    )
