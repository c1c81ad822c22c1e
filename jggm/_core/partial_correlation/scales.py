"""Updates of the default model's scales (of a cell's own term, of μ and of ν), and of the slab's lean."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Int8, PRNGKeyArray

from jggm._core.hyper import (
    Hypers,
    Walker,
    constrain,
    learned,
    overrelax,
    update_walker,
)
from jggm._core.pairs.schedule import Schedule
from jggm._core.pairs.shaping import add_up, over_rounds, stored, totals
from jggm._core.pairs.shortlist import Shortlist
from jggm._core.pairs.visits import explained
from jggm._core.partial_correlation import sharing, slab
from jggm._core.state import Data, State, current_root
from jggm._core.warmup import Warmup

_STEPS = 6
# Up to this many pairs, a pass over them for each step costs little.
_FEW_PAIRS = 10_000


def own_moments(state: State) -> slab.Moments:
    def terms(coef: Array, shared: Array | None, part: Array) -> list[Array]:
        return slab.moment_terms(coef - sharing.centre(shared, len(part)), part)

    return slab.Moments(*totals(over_rounds(terms, state.coef, state.shared, state.edge)))


def common_density(
    mu: Float[Array, "round lane"],
    used: Bool[Array, "round lane"],
    common_part: Int8[Array, "round lane"] | None,
) -> Callable[[slab.Slab], Float[Array, ""]]:
    """The log density of the μ in use, under any slab.

    Without `common_part` the parts are summed out, which takes a pass over the pairs each time.
    """
    if common_part is not None:
        moments = slab.Moments(*totals(over_rounds(slab.moment_terms, mu, common_part * used)))
        return partial(slab.log_prob, values=moments)

    def summed_out(common: slab.Slab) -> Array:
        each = slab.log_mixture(jax.tree.map(lambda x: x.astype(mu.dtype), common), mu)
        return jnp.where(used, each, 0).sum(dtype=common.variance.dtype)

    return summed_out


def log_prior(
    scales: Hypers,
    shape: slab.Shape,
    state: State,
    own: slab.Moments,
    common_part: Int8[Array, "round lane"] | None,
) -> Callable[[Float[Array, " learned"]], Float[Array, ""]]:
    """The log density of the scales, the cells' own terms, and the shared terms in use."""
    shared = state.shared
    if shared is not None:
        used = sharing.in_use(state.edge != 0, shared.shape[1])
        count, squares = (x[:, 1:].sum(dtype=own.squares.dtype) for x in (used, used * shared**2))
        of_common = common_density(shared[:, 0], used[:, 0], common_part)

    def at(position: Array) -> Array:
        values, density = constrain(scales, position)
        own_slab, common_slab = slab.slabs(shape, values, position.dtype)
        density += slab.log_prob(own_slab, own)
        if shared is not None:
            density += of_common(common_slab)
        if "period_slab" in values:
            variance = values["period_slab"] ** 2
            density -= (count * jnp.log(2 * jnp.pi * variance) + squares / variance) / 2
        return density

    return at


def _places(terms: int) -> Int[np.ndarray, "term term+1"]:
    """Where each product of a term with a term, or with the residual, lies in their upper triangle."""
    places, (i, j) = np.zeros((terms + 1, terms + 1), int), np.triu_indices(terms + 1)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places[:terms]


def update_held(
    key: PRNGKeyArray,
    state: State,
    density: Callable[[Int8[Array, "round lane"] | None], Callable[[Array], Array]],
    common_part: Int8[Array, "round lane"] | None,
    warmup: Warmup | None,
) -> State:
    """Update the scales and the lean, given the values. That mixes well where the data pin those down.

    `density` takes the parts of μ, or None, and gives the log density of a position.
    """
    assert state.slab is not None
    step: Callable[..., Walker] = overrelax
    if common_part is not None and common_part.size <= _FEW_PAIRS:
        # Where μ is precisely known for few edges, holding its parts would pin τ_b.
        step, common_part = partial(update_walker, steps=_STEPS), None
    return state._replace(slab=step(key, state.slab, density(common_part), warmup))


def stretching(scales: Hypers) -> Int[np.ndarray, " scale"]:
    """Where the scales lie among the learned ones, which may include the lean."""
    return np.flatnonzero([name != slab.LEAN for name in learned(scales)])


def update_stretched(
    key: PRNGKeyArray,
    scales: Hypers,
    shape: slab.Shape,
    schedule: Schedule | Shortlist,
    data: Data,
    own: slab.Moments | None,
    warmup: Warmup | None,
    state: State,
    fitted: Float[Array, "cell padded row"],
) -> tuple[State, Float[Array, "cell padded row"]]:
    """Update the scales with the values stretched in step. That mixes well where the data say little.

    `fitted` is Σ_j b_ij x_j, and is returned for the new values. `own` is needed where the shape of the
    cells' own slab depends on the scales.
    """
    assert state.slab is not None
    assert state.rescale is not None
    held, places, dtype = state.slab, stretching(scales), fitted.dtype

    def whole(position: Float[Array, " scale"]) -> Float[Array, " learned"]:
        moving = dict(zip(places, position, strict=True))
        return jnp.stack([moving.get(k, x) for k, x in enumerate(held.position)])

    def sizes(values: dict[str, Array]) -> Float[Array, " term"]:
        return jnp.stack([values[name] for name in slab.SCALES if name in values])

    # The log likelihood is quadratic in the stretch of each term.
    root, present, shared = current_root(data, state), state.edge != 0, state.shared
    terms = [] if shared is None else [present * x for x in sharing.by_cell(shared, len(root))]
    fits = [explained(schedule, term, root) for term in terms]
    # The chance association has a prior of its own, and does not stretch.
    fixed = []
    if state.chance is not None:
        fixed = [explained(schedule, state.chance[:, None], root)]
    fits.insert(0, fitted - sum(fits + fixed))
    weight, residual = data.active / state.precision / 2, state.precision[..., None] * root - fitted
    sums = totals([weight[..., None] * a * b for k, a in enumerate(fits) for b in (*fits[k:], residual)])
    products, before = stored((sums[_places(len(fits))], sizes(constrain(scales, held.position)[0])))
    information, score = products[:, :-1], products[:, -1]

    def log_posterior(position: Array) -> Array:
        values, density = constrain(scales, whole(position))
        stretch = sizes(values) / before
        likelihood = add_up((stretch - 1) * (score - add_up(information * (stretch[:, None] - 1)) / 2))
        # The priors of μ and ν keep their shape, so stretching with them leaves those densities alone.
        if own is not None:
            density += slab.log_prob(slab.slabs(shape, values, position.dtype)[0], own, stretch[0])
        return density + likelihood

    start = state.rescale._replace(position=jnp.stack([held.position[k] for k in places]))
    moved = overrelax(key, start, log_posterior, warmup, climb=False)
    held = held._replace(position=whole(moved.position))
    stretch = stored((sizes(constrain(scales, held.position)[0]) / before).astype(dtype))
    coef = stretch[0] * state.coef + sum((stretch[k] - stretch[0]) * x for k, x in enumerate(terms, 1))
    if shared is not None:
        shared *= jnp.where(np.arange(shared.shape[1])[:, None] == 0, stretch[1], stretch[-1])
    state = state._replace(coef=coef, shared=shared, slab=held, rescale=moved)
    return state, sum([stretch[k] * fit for k, fit in enumerate(fits)] + fixed, jnp.zeros((), dtype))
