"""The conditionals of one pair in one cell, given all other pairs.

As a function of the pair's value b, the likelihood is exp(score × b − information × b²/2). Where the edge
is present, b = centre + d: the centre is the sum of the shared terms, and d comes from a part of the slab.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int8

from jggm._core.partial_correlation import slab
from jggm._core.partial_correlation.slab import Slab

Each = Float[Array, "*shape"]
Part = Int8[Array, "*shape"]
BothEnds = Float[Array, "*batch 2 lane"]
ByPair = Float[Array, "*batch 1 lane"]


def information(weight: BothEnds, squares: BothEnds) -> ByPair:
    """w_i x_j'x_j + w_j x_i'x_i, where w_i = 1 / 2θ_ii."""
    return weight[..., :1, :] * squares[..., 1:, :] + weight[..., 1:, :] * squares[..., :1, :]


def score(weight: BothEnds, products: BothEnds, information: ByPair, value: ByPair) -> ByPair:
    """w_i r_i'x_j + w_j r_j'x_i at b = 0, from the products r'x of the residuals at b = `value`."""
    each = weight * products
    return each[..., :1, :] + each[..., 1:, :] + information * value


def weigh_edge(own: Slab, score: Each, information: Each, centre: Each, uniform: Each) -> tuple[Each, Part]:
    """The log Bayes factor of the edge with d integrated out, and a draw of d's part if it is present."""
    rest = score - information * centre
    parts = slab.weigh(own, rest, information)
    return centre * (score + rest) / 2 + slab.log_bayes_factor(parts), slab.draw_part(uniform, parts)


def centre_likelihood(own: Slab, score: Each, information: Each, part: Part) -> tuple[Each, Each]:
    """The score and information of the centre, with d integrated out. An absent edge gives none."""
    mean, variance = slab.normal_of(own, part)
    shrink = (part != 0) / (1 + information * variance)
    return shrink * (score - information * mean), shrink * information


def chance_likelihood(
    own: Slab, score: Each, information: Each, centre: Each, part: Part
) -> tuple[Each, Each]:
    """The score and information of a term that is there with or without the edge, with d integrated out."""
    present = centre_likelihood(own, score - information * centre, information, part)
    return jnp.where(part != 0, present[0], score), jnp.where(part != 0, present[1], information)


def chance_beyond(own: Slab, score: Each, information: Each, centre: Each, part: Part, least: Each) -> Each:
    """The probability that |b| is at least `least`, given the centre and d's part."""
    mean, variance = slab.normal_of(own, part)
    shrink = 1 / (1 + information * variance)
    mean = centre + shrink * (mean + variance * (score - information * centre))
    scale = lax.rsqrt(2 * shrink * variance + 1e-12)
    below, above = (lax.erf(((least + x) * scale).astype(jnp.float32)) for x in (mean, -mean))
    return 1 - (below + above).astype(score.dtype) / 2


def draw_value(own: Slab, score: Each, information: Each, centre: Each, part: Part, normal: Each) -> Each:
    """Draw b, given the centre and d's part."""
    d = slab.draw_value(normal, own, part, score - information * centre, information)
    return (part != 0) * (centre + d)
