"""The schedule of warm-up. The kernels are told what to do in a sweep, and never how far warm-up has come.

| Share of warm-up | What happens |
|---|---|
| 0 to 0.25 | η stays at its sparse start |
| 0.15 to 0.3 | The slab's wide part widens |
| 0.4 to 0.43 | An edge that most cells have is imposed on the rest |
| 0 to 0.75 | Hyperparameters climb their gradient |
| 0.75 to 1 | They are sampled, and their step sizes are tuned |
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

_SPARSE, _WIDENING, _IMPOSING, _CLIMBING = 0.25, (0.15, 0.3), (0.4, 0.43), 0.75


class Warmup(NamedTuple):
    """What one sweep does beside sampling. A kernel that gets None in its place compiles none of it.

    Attributes:
        adapting: Whether proposals are shaped to the curvature. It is false once warm-up is over.
        climbing: Whether hyperparameters follow their gradient, which is faster than sampling them.
        step_rate: The rate at which a Metropolis step's size is learned.
        sparse: Whether η is held. The first sweeps take every correlation for an edge, and a density that
            followed them would fill the graphs with weak edges, which are slow to leave.
        widening: The power to which the width of the slab's wide part is raised. The wide part of too small
            a slab could otherwise hold the edges, and no small step leads out of that.
        imposing: Whether an edge that most cells have is imposed on the rest. A cell can walk away from a
            value that does not suit it, but cannot pick up two collinear edges one at a time.
    """

    adapting: Bool[Array, ""]
    climbing: Bool[Array, ""]
    step_rate: Float[Array, ""]
    sparse: Bool[Array, ""]
    widening: Float[Array, ""]
    imposing: Bool[Array, ""]


def warmup_at(progress: Float[Array, ""] | float) -> Warmup:
    """`progress` is the share of warm-up that is done. From 1 on, nothing adapts."""
    share = jnp.asarray(progress)
    return Warmup(
        adapting=share < 1,
        climbing=share < _CLIMBING,
        step_rate=jnp.where(share < _CLIMBING, 0, 0.5 * jnp.maximum(1 - share, 0)),
        sparse=share < _SPARSE,
        widening=jnp.clip((share - _WIDENING[0]) / (_WIDENING[1] - _WIDENING[0]), 0, 1),
        imposing=(_IMPOSING[0] <= share) & (share < _IMPOSING[1]),
    )
