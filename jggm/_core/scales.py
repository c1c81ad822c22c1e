"""Updates of the default model's scales: those of a cell's own term, of μ and of ν."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core import sharing, slab
from jggm._core.hyper import Hypers, Progress, constrain, learned, update_walker
from jggm._core.schedule import Schedule, to_matrix
from jggm._core.state import Data, State, current_root, predict

NAMES = ("slab", "shared_slab", "period_slab")
_STEPS = 6


def _own_moments(state: State) -> slab.Moments:
    return slab.moments(state.coef - sharing.centre(state.shared, state.edge.shape[1]), state.edge)


def log_prior(scales: Hypers, state: State) -> Callable[[Float[Array, " learned"]], Float[Array, ""]]:
    """The log density of the scales, the cells' own terms, and the shared terms in use.

    The parts of μ are summed out: where μ is precisely known for few edges, holding them would pin τ_b.
    """
    own, shared = _own_moments(state), state.shared
    if shared is not None:
        used = sharing.in_use(state.edge != 0, shared.shape[1])
        count, squares = (x[:, 1:].sum(dtype=own.squares.dtype) for x in (used, used * shared**2))

    def at(position: Array) -> Array:
        values, density = constrain(scales, position)
        density += slab.log_prob(slab.slabs(values, position.dtype)[0], own)
        if shared is not None:
            each = slab.log_mixture(slab.slabs(values, shared.dtype)[1], shared[:, 0])
            density += jnp.where(used[:, 0], each, 0).sum(dtype=position.dtype)
        if "period_slab" in values:
            variance = values["period_slab"] ** 2
            density -= (count * jnp.log(2 * jnp.pi * variance) + squares / variance) / 2
        return density

    return at


def update_scales(
    key: PRNGKeyArray,
    scales: Hypers,
    schedule: Schedule,
    data: Data,
    state: State,
    fitted: Float[Array, "cell padded row"],
    progress: Progress,
) -> tuple[State, Float[Array, "cell padded row"]]:
    """Update the scales twice: with the values held, then with the values stretched in step.

    The first mixes well where the data pin the values down, and the second where they do not.
    `fitted` is Σ_j b_ij x_j, and is returned for the new values.
    """
    assert state.slab is not None
    assert state.rescale is not None
    if not learned(scales):
        return state, fitted
    keys, dtype, wide = jax.random.split(key), fitted.dtype, state.slab.position.dtype

    def sizes(position: Array) -> Float[Array, " term"]:
        values = constrain(scales, position)[0]
        return jnp.stack([values[name] for name in NAMES if name in values])

    held = update_walker(keys[0], state.slab, log_prior(scales, state), progress, steps=_STEPS)
    before, middle = sizes(state.slab.position), sizes(held.position)

    # The log likelihood is quadratic in the stretch of each term.
    root, present, shared = current_root(data, state), state.edge != 0, state.shared
    terms = [] if shared is None else [present * x for x in sharing.by_cell(shared, len(root))]
    fits = [predict(to_matrix(schedule, term), root) for term in terms]
    fits.insert(0, fitted - sum(fits))
    weight, residual = data.active / state.precision / 2, state.precision[..., None] * root - fitted
    stacked = jnp.stack([*fits, residual])
    products = (weight * (stacked[:-1, None] * stacked).sum(-1)).sum((2, 3), dtype=wide)
    information, score, own = products[:, :-1], products[:, -1], _own_moments(state)

    def log_posterior(position: Array) -> Array:
        stretch = sizes(position) / middle
        likelihood = ((stretch - 1) * (score - (information * (stretch - 1)).sum(1) / 2)).sum()
        # The priors of μ and ν keep their shape, so stretching with them leaves those densities alone.
        values, density = constrain(scales, position)
        return density + slab.log_prob(slab.slabs(values, wide)[0], own, stretch[0]) + likelihood

    start = state.rescale._replace(position=held.position)
    moved = update_walker(keys[1], start, log_posterior, progress, steps=_STEPS, climb=False)
    after = sizes(moved.position)
    stretch = (after / middle).astype(dtype)
    coef = stretch[0] * state.coef + sum((stretch[k] - stretch[0]) * x for k, x in enumerate(terms, 1))
    if shared is not None:
        # A shared term that no cell uses keeps its place in its prior through both updates.
        kind = jnp.minimum(jnp.arange(shared.shape[1]), 1)[:, None] + 1
        idle = (after / before).astype(dtype)
        shared *= jnp.where(sharing.in_use(present, shared.shape[1]), stretch[kind], idle[kind])
    slab_walker = held._replace(position=moved.position)
    state = state._replace(coef=coef, shared=shared, slab=slab_walker, rescale=moved)
    return state, sum((stretch[k] * fit for k, fit in enumerate(fits)), jnp.zeros((), dtype))
