"""The Markov random field on its own, for any likelihood that gives a Bayes factor in each cell."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jggm._common.errors import InputError
from jggm._core.field import normalizer, updates
from jggm._interop.checks import broadcast, check_grid, check_values, float_type
from jggm._interop.keys import core_key


def update_field(
    key: PRNGKeyArray,
    edge: ArrayLike,
    log_bayes_factor: ArrayLike,
    *,
    eta1: ArrayLike,
    eta_space: ArrayLike = 0.0,
    eta_time: ArrayLike = 0.0,
) -> tuple[Bool[Array, "region period *edge"], Float[Array, "region period *edge"]]:
    """One Gibbs update of indicators whose prior is the field.

    An edge's pattern γ has the weight exp(Σ (log Bayes factor + η1) γ + ηs × agreeing pairs of regions
    + ηt × agreeing consecutive periods). Whole time courses and whole periods move at once, so the
    chain mixes under strong coupling too.

    Args:
        edge: The current indicators, (region, period, ...). Further axes hold independent edges.
        log_bayes_factor: The evidence for each indicator, in the shape of `edge`. 0 for an empty cell.
        eta1: A number, or an array that broadcasts to `edge`.
        eta_space: A number, or a symmetric (region, region) matrix. Its diagonal is not read.
        eta_time: A number, or one for each step between periods.

    Returns:
        The new indicators, and each one's probability given the others, whose mean over updates is its
        posterior probability.
    """
    shape = np.shape(edge)
    if len(shape) < 2 or 0 in shape or np.shape(log_bayes_factor) != shape:
        raise InputError(
            f"edge has the shape {shape} and log_bayes_factor {np.shape(log_bayes_factor)}. "
            "Give both the same shape, (region, period, ...)."
        )
    if np.ndim(eta_space) not in (0, 2):
        raise InputError(f"eta_space has the shape {np.shape(eta_space)}. Give a number or a square matrix.")
    dtype = float_type("log_bayes_factor", log_bayes_factor)
    space = broadcast("eta_space", eta_space, (shape[0], shape[0]), dtype)
    check_values("eta_space", lambda w: np.isclose(w, w.T), "Give a symmetric matrix of numbers.", space)
    check_values("edge", lambda g: (g == 0) | (g == 1), "Give booleans, or 0 and 1.", edge)
    check_values("log_bayes_factor", np.isfinite, "Give finite numbers.", log_bayes_factor)
    evidence = jnp.asarray(log_bayes_factor, dtype) + broadcast("eta1", eta1, shape, dtype)
    time = broadcast("eta_time", eta_time, (shape[1] - 1,), dtype)
    return _update(key, jnp.asarray(edge, bool), evidence, space, time)


@jax.jit
def _update(
    key: PRNGKeyArray, edge: Array, evidence: Array, space: Array, time: Array
) -> tuple[Array, Array]:
    grid = edge.shape[:2]
    space = jnp.where(jnp.eye(len(space), dtype=bool), 0, space)
    coupling = updates.Coupling(space, time, jnp.ones(grid, bool), _clusters(space != 0))
    flat = edge.reshape(*grid, -1)
    random = updates.draw_field_random(core_key(key), coupling, (), flat.shape[2])
    drawn, prob = updates.update_field(random, flat, evidence.reshape(flat.shape), coupling)
    return drawn.reshape(edge.shape), prob.reshape(edge.shape)


def _clusters(joined: Bool[Array, "region region"]) -> Int[Array, " region"]:
    """Label each region by the first that it is connected to."""
    reach = joined | jnp.eye(len(joined), dtype=bool)
    for _ in range((len(joined) - 1).bit_length()):
        reach = (reach[:, :, None] & reach).any(1)
    return reach.argmax(1).astype(jnp.int32)


def log_normalizer(
    eta1: ArrayLike, eta_space: ArrayLike = 0.0, eta_time: ArrayLike = 0.0, *, regions: int, periods: int
) -> Float[Array, ""]:
    """The log of the field's total weight over one edge's 2^(regions × periods) patterns.

    It is exact, differentiable in each η, and costs O(regions³ + periods × regions²).

    Args:
        eta1, eta_space: Numbers. All regions are coupled alike.
        eta_time: A number, or one for each step between periods.
    """
    check_grid(regions, periods)
    dtype = float_type("eta", eta1, eta_space, eta_time)
    return _log_normalizer(
        broadcast("eta1", eta1, (), dtype),
        broadcast("eta_space", eta_space, (), dtype),
        broadcast("eta_time", eta_time, (periods - 1,) if np.ndim(eta_time) else (), dtype),
        int(regions),
        int(periods),
    )


_log_normalizer = jax.jit(normalizer.log_normalizer, static_argnums=(3, 4))
