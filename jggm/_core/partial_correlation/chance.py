"""The chance association of a pair among the subjects, which every cell that holds them sees again.

It is a term u ~ N(0, variance) in the coefficient of every cell, whether or not the edge is there. So what
the cells have in common counts once, while what sets them apart keeps its full weight.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jggm._core.partial_correlation import slab

ByCell = Float[Array, "cell 1 lane"]
ByLane = Float[Array, "1 lane"]


def posterior(score: ByCell, information: ByCell, variance: ByLane) -> tuple[ByLane, ByLane]:
    """The mean and deviation of u, if each cell's likelihood is exp(score × u − information × u²/2)."""
    spread = variance / (1 + variance * information.sum(0))
    return spread * score.sum(0), jnp.sqrt(spread)


def draw(score: ByCell, information: ByCell, variance: ByLane, normal: ByLane) -> ByLane:
    mean, sd = posterior(score, information, variance)
    return mean + sd * normal


def exchange(
    own: slab.Slab,
    score: ByCell,
    information: ByCell,
    centre: ByCell,
    variance: ByLane,
    log_odds: ByLane,
    member: Bool[Array, "cell 1 1"],
    edge: Bool[Array, "cell 1 lane"],
    u: ByLane,
    uniform: ByLane,
    normal: ByLane,
) -> tuple[Bool[Array, "cell 1 lane"], ByLane]:
    """A Metropolis step between the edge in no cell and in all, with a new u to match.

    Either can explain the same association, and no change of the edge alone crosses from one to the other.
    The couplings weigh both patterns alike.

    Args:
        log_odds: The prior's, of the edge in one cell. Minus or plus infinity holds it as it is.
    """
    nowhere, everywhere = ~edge.any(0), (edge == member).all(0)
    # Without the edge, u is integrated out. With it, u is proposed as if the slab were normal.
    mean, sd = posterior(score, information, variance)
    without = jnp.log(sd**2 / variance) / 2 + (mean / sd) ** 2 / 2
    shrink = 1 / (1 + information * (own.offset**2 + own.variance))
    guess, width = posterior(shrink * (score - information * centre), shrink * information, variance)
    tried = jnp.where(nowhere, guess + width * normal, u)

    total = centre + tried
    rest = score - information * total
    cells = total * (score + rest) / 2 + slab.log_bayes_factor(slab.weigh(own, rest, information))
    prior_over_proposal = (
        jnp.log(width**2 / variance) + ((tried - guess) / width) ** 2 - tried**2 / variance
    ) / 2
    gain = jnp.where(member, cells + log_odds, 0).sum(0) + prior_over_proposal - without

    bar = jnp.log(uniform)
    appears, vanishes = nowhere & (bar < gain), everywhere & (bar < -gain)
    edge = jnp.where(appears, member, edge & ~vanishes)
    return edge, jnp.where(appears, tried, jnp.where(vanishes, mean + sd * normal, u))
