"""The compiled part of a run: a stretch of sweeps of a batch of chains, with their sums and draws."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jggm._core import gibbs
from jggm._core.gibbs import Posterior
from jggm._core.pairs.schedule import pick
from jggm._core.pairs.shaping import over_rounds, stored
from jggm._core.state import State
from jggm._core.warmup import warmup_at
from jggm._runner.plan import CHUNK_DRAWS, sum_dtype
from jggm._runner.snapshots import encode

# Residuals are carried from sweep to sweep, and found afresh this often to shed their rounding errors.
_REFRESH = 32


class Chain(NamedTuple):
    """A chain's state, its residuals unless values are imputed, and its sums since warm-up."""

    state: State
    residual: Float[Array, "cell padded row"] | None
    prob: Float[Array, "round cell 1 lane"]
    corr: Float[Array, "round cell 1 lane"]
    corr_squared: Float[Array, "round cell 1 lane"]
    root: Float[Array, "cell padded row"] | None


class Span(NamedTuple):
    """The sweeps of a chunk, counted from the start of warm-up. None of them shapes the program.

    Attributes:
        stale: Whether the chains' residuals are yet to be found.
    """

    start: int
    stop: int
    warmup: int
    thin: int
    stride: int
    stale: bool = False


def _chain_key(seed: Int[Array, ""], chain: Int[Array, ""]) -> PRNGKeyArray:
    # Named, so that a seed means the same whatever the caller's default generator is.
    return jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), chain)


@jax.jit
def start_chain(posterior: Posterior, seed: Int[Array, ""], chain: Int[Array, ""]) -> Chain:
    state = gibbs.init(jax.random.fold_in(_chain_key(seed, chain), 0), posterior)
    root, entries = posterior.model.data.root, state.edge[:, :, :1]
    zero = jnp.zeros(entries.shape, sum_dtype(entries.size, root.dtype))
    if state.root is None:
        return Chain(state, jnp.zeros_like(root), zero, zero, zero, None)
    return Chain(state, None, zero, zero, zero, jnp.zeros(root.shape, jnp.float64))


def _chosen(values: Array, slots: Int[Array, " pair"]) -> Array:
    """From (round, cell, side, lane) to (cell, side, pair)."""
    rounds, cells, sides, lanes = values.shape
    return pick(values.transpose(1, 2, 0, 3).reshape(cells, sides, rounds * lanes), slots)


def _draw(
    posterior: Posterior, state: State, residual: Array, corr: Array, kept: Int[Array, " kept"]
) -> dict[str, Array]:
    """What is kept of a sweep."""
    model, data = posterior.model, posterior.model.data
    present = model.present(state)
    noise_sd = jnp.where(data.active, data.unit / jnp.sqrt(state.precision), jnp.nan)
    draw = gibbs.hypers(posterior, state) | {
        "log_density": gibbs.log_density(posterior, state, residual),
        "edge_count": over_rounds(lambda x: x.astype(jnp.int32), present).sum((1, 2), dtype=jnp.int32),
        "noise_sd": noise_sd.astype(jnp.float32),
    }
    if len(kept):
        unit = pick(data.unit, model.schedule.ends).swapaxes(0, 1)
        draw |= {
            "edge": _chosen(present, kept)[:, 0].astype(jnp.int8),
            "partial_corr": _chosen(corr, kept)[:, 0].astype(jnp.float32),
            "coef": _chosen(model.regression(state) * unit / unit[:, :, ::-1], kept).mT.astype(jnp.float64),
        }
    return draw


def _partial_corr(posterior: Posterior, state: State) -> Float[Array, "round cell 1 lane"]:
    # A pseudo-likelihood does not itself keep a partial correlation within its bounds.
    return jnp.clip(posterior.model.partial_corr(state), -1, 1)


def _keep(rows: Any, find: Callable[[], Any], done: Array, before: Array, every: int) -> Any:
    """Write what `find` gives into the next of the rows, after every so many sweeps past warm-up."""

    def write(rows: Any) -> Any:
        row = lax.div(done, every) - lax.div(before, every) - 1
        return jax.tree.map(
            lambda x, new: lax.dynamic_update_index_in_dim(x, new, row, 0, allow_negative_indices=False),
            rows,
            find(),
        )

    return lax.cond((done > 0) & (lax.rem(done, every) == 0), write, lambda rows: rows, rows)


def advance(
    most_snapshots: int,
    posterior: Posterior,
    seed: Array,
    kept: Int[Array, " kept"],
    span: Span,
    number: Array,
    chain: Chain,
) -> tuple[Chain, dict[str, Array], Int[Array, "snapshot round cell 1 lane"]]:
    """Run one chain over a span, and give the draws and snapshots that fall in it, padded to their most.

    A sweep's key depends on its number alone, so how a run is cut into chunks changes nothing.
    """
    model, chain_key = posterior.model, stored(_chain_key(seed, number))
    before = jnp.maximum(span.start - span.warmup, 0)

    def one_sweep(sweep: Array, carry: tuple) -> tuple:
        chain, draws, snapshots = carry
        warmup = warmup_at((sweep + 0.5) / jnp.maximum(span.warmup, 0.5))
        residual = chain.residual
        if residual is not None:
            afresh = (lax.rem(sweep, _REFRESH) == 0) | ((sweep == span.start) & (span.stale != 0))
            residual = lax.cond(afresh, lambda _: model.residual(chain.state), lambda x: x, residual)
        key = jax.random.fold_in(chain_key, sweep + 1)
        state, prob, residual = gibbs.sweep(key, posterior, chain.state, warmup, residual, sweep)
        done = sweep + 1 - span.warmup
        corr = stored(_partial_corr(posterior, state))
        terms = (prob, corr, corr.astype(chain.corr.dtype) ** 2, state.root)
        sums = jax.tree.map(lambda total, term: jnp.where(done > 0, total + term, 0), chain[2:], terms)
        return (
            Chain(state, None if chain.residual is None else residual, *sums),
            _keep(draws, partial(_draw, posterior, state, residual, corr, kept), done, before, span.thin),
            _keep(snapshots, lambda: encode(model.present(state), corr), done, before, span.stride),
        )

    shapes = jax.eval_shape(_draw, posterior, chain.state, model.data.root, chain.corr, kept)
    draws = {name: jnp.zeros((CHUNK_DRAWS, *x.shape), x.dtype) for name, x in shapes.items()}
    snapshots = jnp.zeros((most_snapshots, *chain.corr.shape), jnp.int16)
    return lax.fori_loop(span.start, span.stop, one_sweep, (chain, draws, snapshots))
