"""Hyperparameters: each is a fixed number or has a NumPyro prior, and the learned ones share a walker.

A walker moves on an unconstrained scale. Early in warm-up it climbs instead of sampling: Gibbs
steps approach the posterior as slowly as EM does, and momentum on the same stochastic gradient is faster.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import Distribution, biject_to

from jggm._core.pairs import splitmix
from jggm._core.pairs.shaping import stored
from jggm._core.warmup import Warmup

Hypers: TypeAlias = dict[str, Array | Distribution]

_MOMENTUM = 0.8
_ACCEPTANCE = 0.3
# Over-relaxation: the points on a line, and the correlation of a draw's normal score with the last one's
_POINTS = 32
_REBOUND = -0.85


class Walker(NamedTuple):
    """The learned hyperparameters of one group, in the order of their names, and their proposal."""

    position: Float[Array, " learned"]
    factor: Float[Array, "learned learned"]
    log_step: Float[Array, ""]
    momentum: Float[Array, " learned"]


def as_hyper(setting: float | Distribution | None, default: Distribution) -> Array | Distribution:
    if setting is None:
        return default
    return setting if isinstance(setting, Distribution) else jnp.asarray(setting, jnp.result_type(float))


def learned(hypers: Hypers) -> dict[str, Distribution]:
    return {name: prior for name in sorted(hypers) if isinstance(prior := hypers[name], Distribution)}


def constrain(
    hypers: Hypers, position: Float[Array, " learned"]
) -> tuple[dict[str, Array], Float[Array, ""]]:
    """Every hyperparameter's value, and the log prior density of the position."""
    values = {
        name: jnp.asarray(value) for name, value in hypers.items() if not isinstance(value, Distribution)
    }
    log_prior = jnp.zeros((), position.dtype)
    for k, (name, prior) in enumerate(learned(hypers).items()):
        transform = biject_to(prior.support)
        values[name] = value = jnp.asarray(transform(position[k]))
        log_prior += prior.log_prob(value) + transform.log_abs_det_jacobian(position[k], value)
    return values, log_prior


def init_walker(hypers: Hypers, start: dict[str, Array], observations: int) -> Walker:
    """Start at the given values, or at the centre of a prior's support if that excludes them.

    The walker is as precise as JAX's settings allow, whatever the data's type: its log density is a
    sum over all pairs, and differences of it decide the steps.
    """
    dtype = jnp.result_type(float)
    position = jnp.array(
        [biject_to(prior.support).inv(start[name]) for name, prior in learned(hypers).items()], dtype
    )
    position = jnp.where(jnp.abs(position) < 20, position, 0)
    factor = jnp.eye(len(position), dtype=dtype) / observations**0.5
    return Walker(position, factor, jnp.zeros((), dtype), jnp.zeros_like(position))


def _slopes(
    log_density: Callable[[Array], Array], walker: Walker
) -> tuple[Float[Array, " learned"], Float[Array, "learned learned"]]:
    """The gradient and minus the Hessian, in units of the proposal, by central differences.

    One batch of evaluations compiles several times faster than two levels of automatic derivatives,
    and measures the curvature at the distance that the proposal reaches.
    """
    size = len(walker.position)
    eye, (i, j) = np.eye(size), np.triu_indices(size, 1)
    moves = np.concatenate([eye, eye[i] + eye[j]]).astype(walker.position.dtype)
    moves = np.concatenate([np.zeros_like(moves[:1]), moves, -moves])
    found = jax.vmap(log_density)(walker.position + (moves[:, None] * walker.factor).sum(2))
    forth, back = jnp.split(found[1:] - found[0], 2)
    bend = -(forth + back)
    which = np.diag(np.arange(size))
    which[i, j] = which[j, i] = size + np.arange(len(i))
    mixed = (bend[which] - bend[:size, None] - bend[:size]) / 2
    return (forth - back)[:size] / 2, jnp.where(eye > 0, bend[which], mixed)


def _adapt(log_density: Callable[[Array], Array], walker: Walker, early: Array, climbing: Array) -> Walker:
    """Shape the proposal by the log density's curvature and, while climbing, follow the Newton direction."""
    gradient, curvature = _slopes(log_density, walker)
    values, vectors = jnp.linalg.eigh(curvature)
    axes = (walker.factor[:, :, None] * vectors).sum(1)
    # Far from the mode the density need not be concave, and where it is flat the steps stay modest.
    values = jnp.maximum(jnp.abs(values), (axes**2).sum(0))
    direction = (axes * (gradient[:, None] * vectors).sum(0) / values).sum(1)
    clip, empty = optax.clip_by_global_norm(0.5), optax.EmptyState()
    optimizer = optax.chain(clip, optax.trace(_MOMENTUM), clip)
    step, (_, trace, _) = cast(
        Any, optimizer.update(direction, (empty, optax.TraceState(walker.momentum), empty))
    )
    weight = jnp.where(early, 0.7, 0.1)
    # Turned back, since rounding decides the eigenvectors of a curvature that is already even.
    factor = ((axes / jnp.sqrt(1 - weight + weight * values))[:, None] * vectors).sum(2)
    adapted = Walker(walker.position + jnp.where(climbing, step, 0), factor, walker.log_step, trace.trace)
    sound = jnp.isfinite(direction).all()
    # Where the density cannot be evaluated, look nearer next time.
    return jax.tree.map(
        lambda new, old: jnp.where(sound, new, old), adapted, walker._replace(factor=walker.factor / 2)
    )


def _tune(
    walker: Walker, log_density: Callable[[Array], Array], warmup: Warmup | None, climb: bool
) -> tuple[Walker, Array]:
    """The walker after any adaptation, and whether it is climbing."""
    if warmup is None:
        return walker, jnp.array(False)
    climbing = warmup.climbing & climb
    adapt = partial(_adapt, log_density, early=warmup.climbing, climbing=climbing)
    return lax.cond(warmup.adapting, adapt, lambda walker: walker, walker), climbing


def overrelax(
    key: PRNGKeyArray,
    walker: Walker,
    log_density: Callable[[Float[Array, " learned"]], Float[Array, ""]],
    warmup: Warmup | None,
    *,
    climb: bool = True,
) -> Walker:
    """Along each axis of the proposal, move to about the opposite quantile of a density that is cheap.

    The graphs follow the hyperparameters closely, so an independent draw would fall back half of the time.
    The quantiles are those of a lattice on which the position has a random place, which makes the step exact.
    """
    if len(walker.position) == 0:
        return walker
    walker, climbing = _tune(walker, log_density, warmup, climb)
    position = overrelax_along(key, walker.position, walker.factor.T, log_density)
    return walker._replace(position=jnp.where(climbing, walker.position, position))


def overrelax_along(
    key: PRNGKeyArray,
    position: Float[Array, " learned"],
    axes: Float[Array, "axis learned"],
    log_density: Callable[[Float[Array, " learned"]], Float[Array, ""]],
) -> Float[Array, " learned"]:
    """The steps of `overrelax`. An axis is about one deviation long, and must not depend on the position."""
    size, dtype = len(axes), position.dtype
    points = np.arange(_POINTS, dtype=np.int32)

    def step(position: Array, move: tuple[Array, Array, Array]) -> tuple[Array, None]:
        axis, (place, spacing, within), noise = move
        here = jnp.minimum((place * _POINTS).astype(jnp.int32), _POINTS - 1)
        lattice = position + (points - here).astype(dtype)[:, None] * axis * 0.3 * 4**spacing
        density = stored(jax.vmap(log_density)(stored(lattice)))
        mass = jax.nn.softmax(jnp.where(jnp.isnan(density), -jnp.inf, density))
        below = (mass * (points <= points[:, None])).sum(1)
        level = jnp.clip(below[here] - within * mass[here], 1e-7, 1 - 1e-7).astype(jnp.float32)
        score = _REBOUND * lax.erf_inv(2 * level - 1) + noise * ((1 - _REBOUND**2) / 2) ** 0.5
        there = (below[:-1] < (1 + lax.erf(score)) / 2).sum()
        return jnp.where(mass[there] > 0, lattice[there], position), None

    uniform, normal = splitmix.uniform_and_normal(key, (size, 3), jnp.float32)
    return lax.scan(step, position, (axes, uniform.astype(dtype), normal[:, 0]))[0]


def update_walker(
    key: PRNGKeyArray,
    walker: Walker,
    log_density: Callable[[Float[Array, " learned"]], Float[Array, ""]],
    warmup: Warmup | None,
    *,
    steps: int,
) -> Walker:
    """Take random-walk Metropolis steps on a density that is dear, and adapt them in warm-up."""
    size, dtype = len(walker.position), walker.position.dtype
    if size == 0:
        return walker
    walker, climbing = _tune(walker, log_density, warmup, climb=True)

    def step(carry: tuple[Array, Array], move: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (position, density), (jump, bar) = carry, move
        proposed = log_density(position + jump)
        accept = bar < proposed - density
        return (jnp.where(accept, position + jump, position), jnp.where(accept, proposed, density)), accept

    uniform, normal = splitmix.uniform_and_normal(key, (steps, 1, size + 1), dtype)
    bar, length = uniform[:, 0, 0], uniform[:, 0, 1]
    # Mixed lengths keep the walker moving where the posterior is wider or narrower than in warm-up.
    length = jnp.exp(walker.log_step + 1.5 * length - 0.75) * 2.4 / size**0.5
    jumps = length[:, None] * (normal[..., 1:] * walker.factor).sum(2)
    # A first step of no length, always accepted, finds the current density with the same compiled code.
    moves = (jnp.pad(jumps, ((1, 0), (0, 0))), jnp.pad(jnp.where(climbing, jnp.inf, jnp.log(bar)), (1, 0)))
    (position, _), accepted = lax.scan(step, (walker.position, jnp.array(-jnp.inf, dtype)), moves)
    if warmup is not None:
        rate = warmup.step_rate.astype(dtype)
        walker = walker._replace(
            log_step=walker.log_step + rate * (accepted[1:].mean(dtype=dtype) - _ACCEPTANCE)
        )
    return walker._replace(position=position)
