"""The default model on a grid: each pair varies in a way of its own, whose shares are learned."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Int8, PRNGKeyArray

from jggm._core.hyper import constrain
from jggm._core.pairs import splitmix
from jggm._core.pairs.shaping import add_up, elementwise, over_rounds, stored, totals
from jggm._core.partial_correlation import patterns, shares, slab
from jggm._core.partial_correlation.kernel import Centre, PartialCorrelationKernel, Sharing
from jggm._core.partial_correlation.patterns import STEADY, UNRELATED, Patterns
from jggm._core.partial_correlation.scales import common_density, update_held, update_stretched
from jggm._core.state import State
from jggm._core.warmup import Warmup

# A deviation can cancel μ. The value then counts as no edge, if it lies both in the gap that the slab leaves
# about 0 (this share of its scale) and within so many of the cell's standard errors.
GAP, ERRORS = 1 / 3, 2.0


class Tally(NamedTuple):
    """Sufficient statistics of the pairs that have an edge anywhere, apart from their μ.

    Attributes:
        unrelated: Of the values that come straight from the slab.
        terms, squares: Of the normal terms, each over its pattern's deviation.
        pairs: How many have each pattern.
    """

    unrelated: slab.Moments
    terms: Float[Array, ""]
    squares: Float[Array, ""]
    pairs: Float[Array, " pattern"]


def _log_shares(state: State) -> Float[Array, " pattern"]:
    assert state.sticks is not None
    return shares.log_shares(state.sticks)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class VaryingKernel(PartialCorrelationKernel):
    """Its one scale, `slab` among the `scales`, is that of an edge's whole value.

    A sweep draws every pattern and term afresh before it uses them, so the state keeps only what the scale
    and the shares are learned from.
    """

    patterns: Patterns

    def init(self, key: PRNGKeyArray, state: State) -> State:
        state, prior = super().init(key, state), self.patterns.concentration
        rounds, _, _, lanes = state.edge.shape
        return state._replace(
            shared=jnp.zeros((rounds, 2, lanes), state.coef.dtype),
            pattern=jnp.full((rounds, lanes), UNRELATED, jnp.int8),
            sticks=shares.at_mean(prior.astype(jnp.result_type(float))),
        )

    @property
    def derived(self) -> tuple[str, ...]:
        axes = {slab.REGION_SCALE: self.patterns.by_region, "period_slab": self.patterns.by_period}
        return ("shared_slab", *(name for name, deviations in axes.items() if len(deviations)))

    def hypers(self, state: State) -> dict[str, Array]:
        """Each scale is the root mean square of its term, over the patterns."""
        values, share, table = self._values(state), jnp.exp(_log_shares(state)), self.patterns
        deviations = (table.by_cell, table.by_region, table.by_period)
        cell, region, period = ((share[k] * x**2).sum() for k, x in zip(table.spans, deviations, strict=True))
        variances = {
            "slab": share[UNRELATED] + cell,
            "shared_slab": share[1:].sum(),
            slab.REGION_SCALE: region,
            "period_slab": period,
        }
        return values | {name: values["slab"] * jnp.sqrt(variances[name]) for name in ("slab", *self.derived)}

    def _sharing(self, shape: slab.Shape, state: State, warmup: Warmup | None) -> Sharing:
        values, dtype, table = self._values(state), state.coef.dtype, self.patterns
        common, scale = stored((slab.slabs(shape, values, dtype)[0], values["slab"].astype(dtype)))
        log_shares = stored(_log_shares(state).astype(dtype))
        faint = stored(jnp.minimum(GAP * scale, ERRORS / jnp.sqrt(self.data.df))[..., None])
        imposing = warmup is not None and warmup.imposing

        def alone(score: Array, information: Array) -> Array:
            return slab.log_bayes_factor(slab.weigh(common, score, information))

        def draw(random: tuple, score: Array, information: Array, part: Array) -> Centre:
            cells = (score, information, elementwise(alone, score, information))
            present = (jnp.where(part != 0, x, 0)[:, 0] for x in cells)
            drawn = stored(patterns.draw(random, table, log_shares, common, scale, *present))
            kept = {"shared": drawn.shared, "pattern": drawn.pattern}
            most = 2 * add_up((part[:, 0] != 0).astype(dtype)) > len(part)
            imposed, least = stored(imposing & most), jnp.where(drawn.pattern > STEADY, faint, 0)
            return Centre(drawn.centre, drawn.variance, kept, drawn.common_part, imposed, least)

        return Sharing(common, max(table.normals, 2), draw)

    def _tally(self, state: State) -> Tally:
        table, dtype = self.patterns, state.coef.dtype
        cells, numbers = table.spans[0], np.arange(table.count, dtype=np.int8)[:, None]
        precision = 1 / jnp.where(table.by_cell > 0, table.by_cell**2, jnp.inf)[:, None]

        def terms(coef: Array, part: Array, shared: Array, pattern: Array) -> tuple[list[Array], Array]:
            present, own = part != 0, patterns.choose(precision, pattern, cells)
            by_cell = slab.moment_terms(coef, part * (pattern == UNRELATED))
            by_cell += [(present & (own > 0)).astype(dtype), present * own * (coef - shared[0]) ** 2]
            by_pair = jnp.concatenate([(pattern == numbers).astype(dtype), shared[1:] ** 2])
            return by_cell, by_pair * add_up(present)

        by_cell, by_pair = over_rounds(terms, state.coef, state.edge, state.shared, state.pattern)
        *unrelated, count, squares = totals(by_cell)
        by_pair = by_pair.sum(1, dtype=count.dtype)
        count += sum(math.prod(shape) * by_pair[span].sum() for span, shape in table.by_axis)
        return Tally(slab.Moments(*unrelated), count, squares + by_pair[-1], by_pair[:-1])

    def _log_prior(
        self, shape: slab.Shape, state: State, tally: Tally, common_part: Int8[Array, "round lane"] | None
    ) -> Callable[[Float[Array, " learned"]], Float[Array, ""]]:
        assert state.shared is not None
        used = add_up((state.edge[:, :, 0] != 0).swapaxes(0, 1)) & (state.pattern != UNRELATED)
        of_common = common_density(state.shared[:, 0], used, common_part)

        def at(position: Array) -> Array:
            values, density = constrain(self._of_slab, position)
            common, variance = slab.slabs(shape, values, position.dtype)[0], values["slab"] ** 2
            density -= (tally.terms * jnp.log(2 * jnp.pi * variance) + tally.squares / variance) / 2
            return density + slab.log_prob(common, tally.unrelated) + of_common(common)

        return at

    def _log_values(self, state: State) -> Float[Array, ""]:
        """The deviations count in units of their pattern's, and the shares as their sticks' log odds."""
        assert state.slab is not None
        tally = self._tally(state)
        of_shares = ((tally.pairs + self.patterns.concentration) * _log_shares(state)).sum()
        return self._log_prior(self.shape, state, tally, None)(state.slab.position) + of_shares

    def _update_scales(
        self,
        keys: PRNGKeyArray,
        shape: slab.Shape,
        state: State,
        fitted: Float[Array, "cell padded row"],
        common_part: Int8[Array, "round lane"] | None,
        warmup: Warmup | None,
        sweep: Int[Array, ""] | None,
    ) -> tuple[State, Float[Array, "cell padded row"]]:
        tally, (for_held, for_shares) = self._tally(state), splitmix.split(keys[0])
        state = update_held(
            for_held, state, partial(self._log_prior, shape, state, tally), common_part, warmup
        )
        before, shared, sticks = self._values(state)["slab"], state.shared, state.sticks
        assert shared is not None
        assert sticks is not None
        # All terms stretch alike, so they count as one, whose prior keeps its shape.
        given = (self._of_slab, shape, self.schedule, self.data, None, warmup)
        state, fitted = update_stretched(keys[1], *given, state._replace(shared=None), fitted)
        stretch = (self._values(state)["slab"] / before).astype(shared.dtype)
        sticks = shares.update(for_shares, sticks, tally.pairs + self.patterns.concentration)
        return state._replace(shared=shared * stretch, sticks=sticks), fitted
