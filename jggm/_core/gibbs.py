"""One sweep of a model under a graph prior: the single path that every fit takes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpyro.distributions import Uniform

from jggm._core.field.density import Ordering
from jggm._core.field.prior import GraphPrior, field_at, graph_log_likelihood
from jggm._core.hyper import constrain, init_walker, overrelax, update_walker
from jggm._core.neighborhood.kernel import NeighborhoodKernel
from jggm._core.pairs import splitmix
from jggm._core.partial_correlation.kernel import PartialCorrelationKernel
from jggm._core.partial_correlation.varying import VaryingKernel
from jggm._core.state import State
from jggm._core.warmup import Warmup


class Posterior(NamedTuple):
    """A model and a prior, bound to data."""

    model: NeighborhoodKernel | PartialCorrelationKernel | VaryingKernel
    prior: GraphPrior


def init(key: PRNGKeyArray, posterior: Posterior) -> State:
    """A random start: sparse graphs of a random density, with random couplings."""
    model, prior = posterior
    keys, data = splitmix.split(key, 3), model.data
    rounds, lanes = prior.pairs.free.shape
    regions = len(prior.weights.member)
    density, space, time = splitmix.uniform(keys[0], (3,), data.root.dtype)
    density = jnp.minimum(10**density / 3 / model.schedule.nodes, 0.1 + 0.4 * density)
    start = {
        "eta1": jax.scipy.special.logit(density),
        "eta_space": (0.2 + 1.3 * space) / regions,
        "eta_time": (0.1 + 0.7 * time) / regions,
    }
    if prior.together is not None:
        # Weak cells show an edge only together, so the grid starts coupled. The data can loosen it.
        start["eta1"] /= prior.together
        for name, share in (("eta_space", space), ("eta_time", time)):
            if isinstance(coupling := prior.hypers.get(name), Ordering | Uniform):
                start[name] = jnp.where(prior.together > 1, coupling.high * (0.8 + 0.18 * share), start[name])
    edge = (
        splitmix.uniform(keys[1], (rounds, len(data.root), model.edge_sides, lanes), data.root.dtype)
        < density
    )
    edge = jnp.where(prior.pairs.free[:, None, None], edge, prior.pairs.forced[:, None, None])
    edge &= prior.weights.member.reshape(-1, 1, 1)
    state = State(
        edge=edge.astype(jnp.int8),
        coef=jnp.zeros(()),
        shared=None,
        precision=jnp.ones(data.active.shape, data.root.dtype),
        root=None if data.missing is None and data.bounds is None else data.root,
        field=init_walker(prior.hypers, start, rounds * lanes),
        slab=None,
        rescale=None,
        latent=None if data.bounds is None else jnp.zeros_like(data.bounds[:, 0]),
    )
    return model.init(keys[2], state)


def hypers(posterior: Posterior, state: State) -> dict[str, Array]:
    """Every hyperparameter's value, learned or fixed."""
    return constrain(posterior.prior.hypers, state.field.position)[0] | posterior.model.hypers(state)


def sweep(
    key: PRNGKeyArray,
    posterior: Posterior,
    state: State,
    warmup: Warmup | None = None,
    residual: Float[Array, "cell padded row"] | None = None,
    number: Int[Array, ""] | None = None,
) -> tuple[State, Float[Array, "round cell 1 lane"], Float[Array, "cell padded row"]]:
    """Update everything once. Also gives the edges' conditional probabilities, and the residuals.

    Args:
        residual: Those of the last sweep, which spare a matrix product. Only for complete, unchanged data.
        number: The sweep's. With it, a dear step that is seldom needed is not taken every time.
    """
    model, prior = posterior
    keys = splitmix.split(key)
    field = field_at(prior, hypers(posterior, state), model.data.root.dtype)
    state, prob, residual = model.update(keys[0], state, prior.pairs, field, warmup, residual, number)
    log_likelihood = graph_log_likelihood(prior, state.edge != 0)

    def log_posterior(position: Array) -> Array:
        values, log_prior = constrain(prior.hypers, position)
        return log_prior + log_likelihood(values)

    # A step on the exact likelihood costs nothing that grows with the number of variables.
    step = overrelax if prior.normalizer == "exact" else partial(update_walker, steps=3)
    walker = step(keys[1], state.field, log_posterior, warmup)
    if warmup is not None:
        walker = jax.tree.map(partial(jnp.where, warmup.sparse), state.field, walker)
    return state._replace(field=walker), prob, residual


def log_density(
    posterior: Posterior, state: State, residual: Float[Array, "cell padded row"]
) -> Float[Array, ""]:
    """The log posterior density up to a constant, given the state's residuals."""
    values, log_prior = constrain(posterior.prior.hypers, state.field.position)
    graphs = graph_log_likelihood(posterior.prior, state.edge != 0)(values)
    return posterior.model.log_density(state, residual) + graphs + log_prior
