"""Hyperparameters: each is a fixed number or has a NumPyro prior, and the learned ones share a walker.

A walker takes Metropolis steps on an unconstrained scale. Early in warm-up it climbs instead: Gibbs
steps approach the posterior as slowly as EM does, and momentum on the same stochastic gradient is faster.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import Distribution, biject_to

from jggm._core import noise
from jggm._core.tournament import EXACT

Hypers: TypeAlias = dict[str, Array | Distribution]
# The share of warm-up that is done. Nothing adapts from 1 on, and None leaves adaptation out of the program.
Progress: TypeAlias = Float[Array, ""] | float | None

# The share of warm-up spent climbing. The rest tunes the step size.
CLIMB = 0.4
_MOMENTUM = 0.8
_ACCEPTANCE = 0.3


class Walker(NamedTuple):
    """The learned hyperparameters of one group, in the order of their names, and their proposal."""

    position: Float[Array, " learned"]
    curvature: Float[Array, "learned learned"]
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
    eye = jnp.eye(len(position), dtype=dtype)
    return Walker(
        position, eye * observations, eye / observations**0.5, jnp.zeros((), dtype), jnp.zeros_like(position)
    )


def _adapt(log_density: Callable[[Array], Array], walker: Walker, climbing: Array) -> Walker:
    """Shape the proposal by the log density's curvature and, while climbing, follow the Newton direction."""
    hessian, gradient = jax.jacfwd(lambda x: (jax.grad(log_density)(x),) * 2, has_aux=True)(walker.position)
    weight = jnp.where(climbing, 1.0, 0.05)
    curvature = (1 - weight) * walker.curvature - weight * hessian
    values, vectors = jnp.linalg.eigh(curvature)
    # Far from the mode the density need not be concave, and where it is flat the steps stay modest.
    factor = vectors / jnp.sqrt(jnp.maximum(jnp.abs(values), 1))
    direction = jnp.einsum("ik,jk,j->i", factor, factor, gradient, precision=EXACT)
    clip, empty = optax.clip_by_global_norm(0.5), optax.EmptyState()
    optimizer = optax.chain(clip, optax.trace(_MOMENTUM), clip)
    step, (_, trace, _) = optimizer.update(direction, (empty, optax.TraceState(walker.momentum), empty))
    position = walker.position + jnp.where(climbing, jnp.asarray(step), 0)
    adapted = Walker(position, curvature, factor, walker.log_step, trace.trace)
    sound = jnp.isfinite(direction).all()
    return jax.tree.map(lambda new, old: jnp.where(sound, new, old), adapted, walker)


def update_walker(
    key: PRNGKeyArray,
    walker: Walker,
    log_density: Callable[[Float[Array, " learned"]], Float[Array, ""]],
    progress: Progress,
    *,
    steps: int,
    climb: bool = True,
) -> Walker:
    """Take random-walk Metropolis steps on `log_density`, adapting while `progress` is below 1."""
    size, dtype = len(walker.position), walker.position.dtype
    if size == 0:
        return walker
    climbing = jnp.asarray(climb and progress is not None and progress < CLIMB)
    if progress is not None:
        walker = lax.cond(progress < 1, lambda w: _adapt(log_density, w, climbing), lambda w: w, walker)

    def step(carry: tuple[Array, Array], move: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (position, density), (jump, bar) = carry, move
        proposed = log_density(position + jump)
        accept = bar < proposed - density
        return (jnp.where(accept, position + jump, position), jnp.where(accept, proposed, density)), accept

    keys = jax.random.split(key)
    bar, length = noise.uniform(keys[0], (2, steps), dtype)
    # Mixed lengths keep the walker moving where the posterior is wider or narrower than in warm-up.
    length = jnp.exp(walker.log_step + 1.5 * length - 0.75) * 2.4 / size**0.5
    jumps = length[:, None] * (noise.normal(keys[1], (steps, 1, size), dtype) * walker.factor).sum(2)
    # A first step of no length, always accepted, finds the current density with the same compiled code.
    moves = (jnp.pad(jumps, ((1, 0), (0, 0))), jnp.pad(jnp.where(climbing, jnp.inf, jnp.log(bar)), (1, 0)))
    (position, _), accepted = lax.scan(step, (walker.position, jnp.array(-jnp.inf, dtype)), moves)
    if progress is not None:
        rate = jnp.where(climbing, 0, 0.5 * jnp.maximum(1 - progress, 0)).astype(dtype)
        walker = walker._replace(
            log_step=walker.log_step + rate * (accepted[1:].mean(dtype=dtype) - _ACCEPTANCE)
        )
    return walker._replace(position=position)
