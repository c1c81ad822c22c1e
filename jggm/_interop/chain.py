"""One chain of either model, with dense matrices in place of the core's order of pairs."""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jggm._common.errors import InputError
from jggm._core import gibbs
from jggm._core.gibbs import Posterior
from jggm._core.pairs.schedule import round_robin, to_matrix
from jggm._core.stats import GramStats
from jggm._core.trees import Ordered
from jggm._core.warmup import warmup_at
from jggm._interop.checks import broadcast
from jggm._interop.gram import Stats, check_stats
from jggm._interop.keys import core_key
from jggm._spec.choices import choose
from jggm._spec.models import Neighborhood, PartialCorrelation
from jggm._spec.priors import MRF, Bernoulli, as_field
from jggm._spec.structure import Labels

Model = PartialCorrelation | Neighborhood | None
Prior = MRF | Bernoulli | None


class State(NamedTuple):
    """Where a chain is.

    The priors are stated in the units `sd` (`Neighborhood`) and `scale` (`PartialCorrelation`). `init`
    copies them from the data and no sweep changes them, so the prior stays the same as the data change.

    Attributes:
        sd, scale: As in `Stats`. To take them afresh, use `state._replace(sd=..., scale=...)`.
        position: The graphs, coefficients, hyperparameters and tuning, as a tree of arrays whose layout is
            private. `Info` has their values.
    """

    sd: Float[Array, "*grid node"]
    scale: Float[Array, "*grid node"]
    position: Any


class Info(NamedTuple):
    """The draw that a sweep ended on. All its matrices are symmetric.

    Attributes:
        edge_prob: Each edge's conditional probability. Its mean over sweeps is the posterior
            probability, with less noise than the mean of `edge`.
        edge: Whether the edge is present.
        partial_corr: Zero where there is no edge, one on the diagonal, and clipped to [−1, 1].
        precision: In the data's units. A pseudo-likelihood does not force it to be positive definite.
        hypers: The hyperparameters by name, fixed or learned.
    """

    edge_prob: Float[Array, "*grid node node"]
    edge: Bool[Array, "*grid node node"]
    partial_corr: Float[Array, "*grid node node"]
    precision: Float[Array, "*grid node node"]
    hypers: dict[str, Float[Array, ""]]


def init(key: PRNGKeyArray, stats: Stats, *, model: Model = None, prior: Prior = None) -> State:
    """Start a chain at random sparse graphs, in the units of these data.

    Args:
        model: `PartialCorrelation()`, the default, or `Neighborhood()`.
        prior: `MRF()`, the default, `MRF.paper()` or `Bernoulli(q)`. Its options name regions and
            variables by index, and periods lie one unit apart.
    """
    check_stats(stats)
    return State(stats.sd, stats.scale, _init(key, Ordered(_bind(stats, model, prior))))


def sweep(
    key: PRNGKeyArray,
    state: State,
    stats: Stats,
    *,
    model: Model = None,
    prior: Prior = None,
    sampler: Literal["pair", "cholesky"] = "pair",
    progress: Float[Array, ""] | float | None = None,
) -> tuple[State, Info]:
    """Update every edge, coefficient and hyperparameter once, given `stats`.

    Args:
        stats: They may differ from sweep to sweep, on one grid and with the same variables. The default
            priors follow `stats.df`, and are the same only while that is.
        model, prior: Those given to `init`.
        sampler: "pair", or for `Neighborhood` the paper's much slower "cholesky".
        progress: The share of warm-up that is done, such as `step / warmup`. Below 1 the sweep tunes its
            hyperparameter steps, and its draw is not to be kept. None never tunes.
    """
    posterior = _resume(state, stats, model, prior, sampler)
    if progress is not None:
        progress = broadcast("progress", progress, (), jnp.result_type(float))
    position, info = _sweep(key, Ordered(posterior), state.position, progress, stats.sd.shape)
    return state._replace(position=position), info


def log_density(state: State, stats: Stats, *, model: Model = None, prior: Prior = None) -> Float[Array, ""]:
    """The log density that `sweep` leaves invariant, differentiable in the data.

    It is the log prior plus the log pseudo-likelihood, halved for `PartialCorrelation`, up to a constant
    that depends on the units and the sample sizes but not on the data's values.
    """
    return _log_density(Ordered(_resume(state, stats, model, prior)), state.position)


def _bind(stats: Stats, model: Model, prior: Prior, sampler: str = "pair") -> Posterior:
    model, prior = choose(model, prior)
    if stats.df.ndim == 0:
        stats = jax.tree.map(lambda x: x[None, None], stats)
    regions, periods, _, nodes = stats.root.shape
    field = as_field(prior)
    member = field._members(stats.n)
    labels = Labels(range(regions), range(periods), range(nodes), np.arange(float(periods)))
    core = GramStats(stats.root, stats.df, stats.active & member[..., None], stats.sd, stats.scale)
    return Posterior(
        model._bind(core, round_robin(nodes), sampler),
        field._bind(labels, member, stats.root.dtype, stats.df),
    )


def _resume(state: State, stats: Stats, model: Model, prior: Prior, sampler: str = "pair") -> Posterior:
    """Bind in the state's units, once it is clear that the state belongs to this problem."""
    check_stats(stats)
    if not isinstance(state, State):
        raise InputError(f"state is of the type {type(state).__name__}. Give the State from init or sweep.")
    if state.sd.shape != stats.sd.shape or state.sd.dtype != stats.sd.dtype:
        raise InputError(
            f"The state is for cells × nodes of {state.sd.shape} in {state.sd.dtype}, but stats has "
            f"{stats.sd.shape} in {stats.sd.dtype}. Start a new chain with init, or use jax.vmap for many."
        )
    scale = broadcast("state.scale", state.scale, stats.sd.shape, stats.sd.dtype)
    posterior = _bind(stats._replace(sd=state.sd, scale=scale), model, prior, sampler)
    expected = jax.eval_shape(lambda bound: _init(jax.random.key(0), bound), Ordered(posterior))
    if jax.tree.map(jnp.shape, expected) != jax.tree.map(jnp.shape, state.position):
        raise InputError("The state was started with another model or prior. Give the same ones as to init.")
    return posterior


@jax.jit
def _init(key: PRNGKeyArray, bound: Ordered) -> Any:
    return gibbs.init(core_key(key), bound.tree)


@partial(jax.jit, static_argnums=4)
def _sweep(
    key: PRNGKeyArray, bound: Ordered, position: Any, progress: Array | None, shape: tuple[int, ...]
) -> tuple[Any, Info]:
    posterior, (*grid, nodes) = bound.tree, shape
    warmup = None if progress is None else warmup_at(progress)
    position, prob, _ = gibbs.sweep(core_key(key), posterior, position, warmup)
    model, member = posterior.model, posterior.prior.weights.member.reshape(*grid, 1, 1)
    dtype = model.data.root.dtype

    def dense(by_pair: Array) -> Array:
        matrix = to_matrix(model.schedule, by_pair)[:, :nodes, :nodes].reshape(*grid, nodes, nodes)
        return jnp.where(member, matrix, jnp.zeros((), matrix.dtype))

    corr, eye = dense(model.partial_corr(position)), jnp.eye(nodes, dtype=dtype)
    root = (jnp.sqrt(position.precision) / model.data.unit)[:, :nodes].reshape(*grid, nodes)
    return position, Info(
        dense(prob),
        dense(model.present(position)),
        eye + jnp.clip(corr, -1, 1),
        (eye - corr) * (root[..., :, None] * root[..., None, :]),
        {name: value.astype(dtype) for name, value in gibbs.hypers(posterior, position).items()},
    )


@jax.jit
def _log_density(bound: Ordered, position: Any) -> Float[Array, ""]:
    posterior = bound.tree
    residual = posterior.model.residual(position)
    return gibbs.log_density(posterior, position, residual).astype(residual.dtype)
