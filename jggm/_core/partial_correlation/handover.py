"""A step of early warm-up: hand values that the cells agree on from their own terms over to μ.

Chains start with μ small, or unrelated graphs would find a second mode with the two scales exchanged. A small
μ grows only slowly, though. Meanwhile the narrow parts of the cells' own slab take the values, for good.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jggm._core.hyper import Hypers, constrain, init_walker
from jggm._core.partial_correlation import sharing
from jggm._core.state import State

# In standard errors: how clearly the cells' values must go together
_CLEARLY = 2.0
# The least share of the edges that must be in several cells. A few agree by chance.
_COMMON = 0.25


def is_due(progress: Array | float) -> Bool[Array, ""]:
    """Once the graphs have formed, and while the scales still climb."""
    return (jnp.asarray(progress) > 0.1) & (progress < 0.6)


def hand_over(scales: Hypers, state: State) -> State:
    """Split the values anew by their moments, if they agree and yet μ is the smaller term. No b changes."""
    assert state.slab is not None
    assert state.shared is not None
    present, shared = state.edge[:, :, 0] != 0, state.shared
    period = sharing.centre(shared.at[:, 0].set(0), present.shape[1])
    rest = (state.coef - period)[:, :, 0] * present
    count, total, squares = present.sum(1, dtype=rest.dtype), rest.sum(1), (rest**2).sum(1)
    mean, several = total / jnp.maximum(count, 1), jnp.maximum((count > 1).sum(), 1)
    products = (total**2 - squares) / jnp.maximum(count * (count - 1), 1)
    own = ((squares - total * mean) / jnp.maximum(count - 1, 1)).sum() / several
    common, values = products.sum() / several, constrain(scales, state.slab.position)[0]

    agree = (products.sum() > _CLEARLY * jnp.sqrt((products**2).sum())) & (common > own) & (own > 0)
    due = agree & (several > _COMMON * (count > 0).sum()) & (values["slab"] > values["shared_slab"])
    moved = values | {"slab": jnp.sqrt(own), "shared_slab": jnp.sqrt(common)}
    position = jnp.where(due, init_walker(scales, moved, 1).position, state.slab.position)
    mu = jnp.where(due, mean, shared[:, 0])
    return state._replace(shared=shared.at[:, 0].set(mu), slab=state.slab._replace(position=position))
