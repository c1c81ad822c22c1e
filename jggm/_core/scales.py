"""Updates of the default model's slab scales, τ and τ_b."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jggm._core import slab
from jggm._core.hyper import Hypers, Progress, constrain, learned, update_walker
from jggm._core.schedule import Schedule, to_matrix
from jggm._core.state import Data, State, current_root, predict

_NAMES = ("slab", "shared_slab")
_STEPS = 6


def term_moments(state: State) -> list[slab.Moments]:
    """Statistics of the cells' own terms and, of the edges that exist somewhere, the shared terms."""
    if state.shared is None:
        return [slab.moments(state.coef, state.edge)]
    return [
        slab.moments(state.coef - state.shared.value[:, None, None], state.edge),
        slab.moments(state.shared.value, state.shared.part * (state.edge != 0).any((1, 2))),
    ]


def log_prior(
    scales: Hypers,
    terms: list[slab.Moments],
    position: Float[Array, " learned"],
    stretch: Float[Array, " term"] | None = None,
) -> Float[Array, ""]:
    """The log density of the scales, and of the terms after stretching."""
    values, density = constrain(scales, position)
    for k, (of, moments) in enumerate(zip(slab.slabs(values, position.dtype), terms, strict=False)):
        density += slab.log_prob(of, moments, 1.0 if stretch is None else stretch[k])
    return density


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
    terms = term_moments(state)

    def sizes(position: Array) -> Float[Array, " term"]:
        values = constrain(scales, position)[0]
        return jnp.stack([values[name] for name in _NAMES if name in values])

    held = update_walker(keys[0], state.slab, lambda x: log_prior(scales, terms, x), progress, steps=_STEPS)
    before, middle = sizes(state.slab.position), sizes(held.position)

    # The log likelihood is quadratic in the stretch of each term.
    root, present, fits = current_root(data, state), state.edge != 0, [fitted]
    if state.shared is not None:
        common = predict(to_matrix(schedule, present * state.shared.value[:, None, None]), root)
        fits = [fitted - common, common]
    weight = (data.active / state.precision / 2)[..., None]
    residual = state.precision[..., None] * root - fitted
    score = jnp.array([(weight * a * residual).sum(dtype=wide) for a in fits])
    information = jnp.array([[(weight * (a * b)).sum(dtype=wide) for b in fits] for a in fits])

    def log_posterior(position: Array) -> Array:
        stretch = sizes(position) / middle
        likelihood = ((stretch - 1) * (score - (information * (stretch - 1)).sum(1) / 2)).sum()
        return log_prior(scales, terms, position, stretch) + likelihood

    start = state.rescale._replace(position=held.position)
    moved = update_walker(keys[1], start, log_posterior, progress, steps=_STEPS, climb=False)
    after = sizes(moved.position)
    stretch = (after / middle).astype(dtype)
    coef, shared = stretch[0] * state.coef, state.shared
    if shared is not None:
        coef += (stretch[1] - stretch[0]) * present * shared.value[:, None, None]
        # A shared term with no edge anywhere keeps its place in the slab through both updates.
        idle = (after[1] / before[1]).astype(dtype)
        shared = shared._replace(value=shared.value * jnp.where(present.any((1, 2)), stretch[1], idle))
    state = state._replace(
        coef=coef, shared=shared, slab=held._replace(position=moved.position), rescale=moved
    )
    return state, sum((stretch[k] * fit for k, fit in enumerate(fits)), jnp.zeros((), dtype))
