"""A prior on the graphs, laid out for the schedule: what it adds to a round, and the likelihood of η."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float, Int

from jggm._core.field.normalizer import log_normalizer
from jggm._core.field.updates import Coupling, FieldRandom, pull, to_spin, update_field
from jggm._core.hyper import Hypers
from jggm._core.pairs.shaping import add_up, over_rounds, totals

Normalizer = Literal["exact", "pseudo", "composite"]


class PairPrior(NamedTuple):
    """Whether each pair is left to the data, whether it is forced in, and what is added to its log odds."""

    free: Bool[Array, "*round lane"]
    forced: Bool[Array, "*round lane"]
    offset: Float[Array, "*round lane"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GraphPrior:
    """The field's structure and hyperparameters.

    Attributes:
        weights: The couplings at ηs = ηt = 1.
        offsets, offset_counts: The distinct offsets of the free pairs, and how many have each.
        even: Whether all steps in time weigh one.
        together: How many cells move as one when a chain starts. With 1 or None they are loosely coupled.
        unlisted: How many pairs are off a shortlist, and count as absent. They are among `offset_counts`.
    """

    hypers: Hypers
    weights: Coupling
    pairs: PairPrior
    offsets: Float[Array, " level"]
    offset_counts: Int[Array, " level"]
    normalizer: Normalizer = field(metadata={"static": True})
    even: bool = field(metadata={"static": True})
    together: Float[Array, ""] | None = None
    unlisted: Float[Array, ""] | None = None


class Field(NamedTuple):
    """The field at given values of η."""

    eta1: Float[Array, ""]
    coupling: Coupling


def _etas(values: dict[str, Array]) -> tuple[Array, Array | float, Array | float]:
    return values["eta1"], values.get("eta_space", 0.0), values.get("eta_time", 0.0)


def field_at(prior: GraphPrior, values: dict[str, Array], dtype: DTypeLike) -> Field:
    eta1, space, time = (jnp.asarray(eta, dtype) for eta in _etas(values))
    weights = prior.weights
    return Field(eta1, weights._replace(space=space * weights.space, time=time * weights.time))


def update_edges(
    random: FieldRandom,
    edge: Bool[Array, "cell side lane"],
    log_bayes_factor: Float[Array, "cell side lane"],
    pair: PairPrior,
    field: Field,
) -> tuple[Bool[Array, "cell side lane"], Float[Array, "cell side lane"]]:
    """Update a round's edges in all cells, and give their conditional probabilities.

    The Bayes factors are all that the prior sees of the model. A pair that is not free stays as it is.
    """
    grid = (*field.coupling.member.shape, -1)
    evidence = log_bayes_factor + field.eta1 + pair.offset
    drawn, prob = update_field(random, edge.reshape(grid), evidence.reshape(grid), field.coupling)
    return (
        jnp.where(pair.free, drawn.reshape(edge.shape), edge),
        jnp.where(pair.free, prob.reshape(edge.shape), edge),
    )


def graph_log_likelihood(
    prior: GraphPrior, edge: Bool[Array, "round cell side lane"]
) -> Callable[[dict[str, Array]], Float[Array, ""]]:
    """The log probability of the free edges, or its stand-in, as a function of η."""
    return (_exact if prior.normalizer == "exact" else _pseudo)(prior, edge)


def _exact(prior: GraphPrior, edge: Array) -> Callable[[dict[str, Array]], Float[Array, ""]]:
    """All cells are in the field, and all regions alike, so a few counts say all."""
    wide, (regions, periods), sides = jnp.result_type(float), prior.weights.member.shape, edge.shape[2]
    weights = prior.weights.time.astype(wide)

    def count(edge: Array, free: Array, offset: Array) -> tuple:
        on = (edge & free).astype(jnp.float32).reshape(regions, periods, sides, -1)
        present = add_up(on)
        return present, present * offset, present * (regions - present), add_up(abs(on[:, 1:] - on[:, :-1]))

    counts = over_rounds(count, edge, prior.pairs.free, prior.pairs.offset)
    present, known, split = totals(list(counts[:3]))
    edges = prior.offset_counts.sum() * sides
    in_space = edges * (periods * regions * (regions - 1) / 2) - split
    in_time = (weights * (edges * float(regions) - counts[3].sum((1, 2), dtype=wide))).sum()

    def exact(values: dict[str, Array]) -> Array:
        eta1, space, time = _etas(values)
        steps = time if prior.even else time * weights
        total = partial(log_normalizer, regions=regions, periods=periods, quick=True)
        each = jax.vmap(lambda at: total(eta1 + at, space, steps))(prior.offsets)
        found = eta1 * present + known + space * in_space + time * in_time
        return found - sides * (prior.offset_counts * each).sum()

    return exact


def _pseudo(prior: GraphPrior, edge: Array) -> Callable[[dict[str, Array]], Float[Array, ""]]:
    weights, wide = prior.weights, jnp.result_type(float)
    regions, periods = weights.member.shape
    rounds, _, sides, lanes = edge.shape
    free, offset = (
        jnp.broadcast_to(x[:, None], (rounds, sides, lanes)).reshape(-1)
        for x in (prior.pairs.free, prior.pairs.offset)
    )
    edge, count = edge.swapaxes(0, 1).reshape(regions, periods, -1), free.astype(offset.dtype)
    if prior.unlisted is not None:  # One more pair stands for them all.
        edge, offset = jnp.pad(edge, ((0, 0), (0, 0), (0, 1))), jnp.pad(offset, (0, 1))
        count = jnp.append(count, prior.unlisted.astype(count.dtype))
    spin = to_spin(edge, weights) * (count > 0)
    across = pull(spin, weights._replace(time=jnp.zeros_like(weights.time)))
    along = pull(spin, weights._replace(space=jnp.zeros_like(weights.space)))
    clusters = weights.cluster == jnp.arange(regions)[:, None]
    balance = jnp.matmul(clusters.astype(spin.dtype), spin.sum(1), precision="highest")
    reversible = clusters.any(1)[:, None] * count

    def pseudo(values: dict[str, Array]) -> Array:
        eta1, space, time = (jnp.asarray(eta, spin.dtype) for eta in _etas(values))
        odds = eta1 + offset + space * across + time * along
        total = (count * abs(spin) * jax.nn.log_sigmoid(spin * odds)).sum(dtype=wide)
        if prior.normalizer == "composite":
            # Under strong coupling single cells say little of η1. The odds of an edge's pattern
            # against its reverse are free of the normaliser too, and do.
            total += (reversible * jax.nn.log_sigmoid(balance * (eta1 + offset))).sum(dtype=wide)
        return total

    return pseudo
