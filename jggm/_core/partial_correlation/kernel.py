"""The default model: one coefficient for each pair, under the square root of the pseudo-likelihood.

With b_ij = −θ_ij, node i has the residual θ_ii x_i − Σ_j b_ij x_j, of variance θ_ii. Where an edge is
present, b is the terms that cells share plus the cell's own term; elsewhere it is zero. Here all pairs have
the same terms, which serves one graph, and scales that the user sets. In `varying.py` each pair has its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int8, PRNGKeyArray

from jggm._core.field.prior import Field, PairPrior, update_edges
from jggm._core.field.updates import draw_field_random
from jggm._core.hyper import Hypers, constrain, init_walker, learned
from jggm._core.pairs import splitmix
from jggm._core.pairs.schedule import Schedule, at_ends, pick, to_matrix
from jggm._core.pairs.shaping import elementwise, stored
from jggm._core.pairs.shortlist import Shortlist
from jggm._core.pairs.visits import explained, play
from jggm._core.partial_correlation import chance, conditionals, diagonal, sharing, slab
from jggm._core.partial_correlation.scales import log_prior, own_moments, update_held, update_stretched
from jggm._core.state import Data, State, current_root, update_missing
from jggm._core.warmup import Warmup

_FEW_ENTRIES, _STRETCH_EVERY = 50_000, 4
# In `State.edge`, in place of the part, which a normal own term does not have
FAINT = slab.WIDE + 1
_DECISIVE = 100.0  # As a log Bayes factor


def _whole(state: State) -> Float[Array, "round cell 1 lane"]:
    """The coefficients that the residuals are of: b, and any chance association."""
    return state.coef if state.chance is None else state.coef + state.chance[:, None]


class Centre(NamedTuple):
    """What the cells of a round's pairs share.

    Attributes:
        value: The sum of the shared terms.
        variance: Of a cell's own term, where that is normal: see `slab.or_normal`.
        kept: Fields of the state.
        common_part: The part of its slab that μ came from.
        imposed: The pairs that warm-up joins in every cell.
        least: The size below which a value is reported as no edge.
    """

    value: Float[Array, "cell 1 lane"]
    variance: Float[Array, " lane"] | None
    kept: Mapping[str, Array | None]
    common_part: Int8[Array, " lane"] | None
    imposed: Bool[Array, " lane"] | None = None
    least: Float[Array, "cell 1 lane"] | None = None


class Sharing(NamedTuple):
    """The slab of a cell's own term, and a draw of the `Centre` with those terms integrated out.

    `draw` takes so many `numbers`, uniform and normal, and each cell's score, information and part.
    """

    own: slab.Slab
    numbers: int
    draw: Callable[[tuple[Array, Array], Array, Array, Array], Centre]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PartialCorrelationKernel:
    """The model bound to data.

    Attributes:
        scales: `slab`; `shared_slab` if cells share μ; and `period_slab` if they also share ν. Beside
            them, `positive_share` if the slab can lean, and `diagonal_spread` if cells share their θ_ii.
        chance: As in `GramStats`, or None if the cells have no subjects in common.
        shared_terms: How many μ and ν a pair has.
    """

    schedule: Schedule | Shortlist
    data: Data
    scales: Hypers
    shape: slab.Shape
    chance: Float[Array, " padded"] | None
    shared_terms: int = field(metadata={"static": True})

    @property
    def edge_sides(self) -> int:
        return 1

    def init(self, key: PRNGKeyArray, state: State) -> State:
        """Add random scales to a state that has its graphs, and values from the slab's narrow parts."""
        rounds, _, _, lanes = state.edge.shape
        keys, dtype = splitmix.split(key), self.data.root.dtype
        start = 3 ** splitmix.uniform(keys[0], (len(slab.SCALES),), dtype)
        # Any shared terms start below the own term, and take over only where the data ask for that.
        start = start.at[1:].multiply(start[0] / 6) * 0.06
        begin = {slab.LEAN: jnp.array(0.5), **dict(zip(slab.SCALES, start, strict=True))}
        walker, rescale = (
            init_walker(x, begin, rounds * lanes) for x in (self._of_slab, self._only(*slab.SCALES))
        )
        state = state._replace(slab=walker, rescale=rescale)
        if spread := self._only(diagonal.NAME):
            position = init_walker(spread, {diagonal.NAME: jnp.array(0.3)}, 1).position
            state = state._replace(level=state.precision[0], spread=position)
        values = self._values(state)
        own_slab, shared_slab = slab.slabs(self.shape, values, dtype)
        cells = len(self.data.root)
        side, normal = splitmix.normal(keys[1], (2, rounds, cells + self.shared_terms, lanes), dtype)
        part, nothing = jnp.where(side < 0, -1, 1).astype(jnp.int8), jnp.zeros((), dtype)
        value = slab.draw_value(normal, own_slab, part, nothing, nothing)[:, :cells, None]
        if self.shared_terms:
            mu = slab.draw_value(normal, shared_slab, part, nothing, nothing)[:, cells : cells + 1]
            nu = normal[:, cells + 1 :] * jnp.asarray(values.get("period_slab", 0), dtype)
            state = state._replace(shared=jnp.concatenate([mu, nu], axis=1))
        value += sharing.centre(state.shared, cells)
        if self.chance is not None:
            state = state._replace(chance=jnp.zeros((rounds, 1, lanes), dtype))
        edge = state.edge * part[:, :cells, None]
        return state._replace(edge=edge, coef=jnp.where(edge != 0, value, 0))

    @property
    def derived(self) -> tuple[str, ...]:
        """What `hypers` gives beside the `scales`."""
        return ()

    def hypers(self, state: State) -> dict[str, Array]:
        return self._values(state)

    def _values(self, state: State) -> dict[str, Array]:
        assert state.slab is not None
        spread = jnp.zeros(0) if state.spread is None else state.spread
        return (
            constrain(self._of_slab, state.slab.position)[0] | constrain(self._only(diagonal.NAME), spread)[0]
        )

    @property
    def _of_slab(self) -> Hypers:
        return self._only(*slab.SCALES, slab.LEAN)

    def _only(self, *names: str) -> Hypers:
        return {name: x for name, x in self.scales.items() if name in names}

    def _chance_variance(self, ends: Array) -> Float[Array, "round 1 lane"] | None:
        return None if self.chance is None else pick(self.chance, ends).prod(1, keepdims=True)

    def residual(self, state: State) -> Float[Array, "cell padded row"]:
        root = current_root(self.data, state)
        return state.precision[..., None] * root - explained(self.schedule, _whole(state), root)

    def update(
        self,
        key: PRNGKeyArray,
        state: State,
        pairs: PairPrior,
        field: Field,
        warmup: Warmup | None,
        residual: Float[Array, "cell padded row"] | None,
        sweep: Int[Array, ""] | None,
    ) -> tuple[State, Float[Array, "round cell 1 lane"], Float[Array, "cell padded row"]]:
        """Update all but η. Also gives the edges' conditional probabilities, and the residuals."""
        keys, data = splitmix.split(key, 5), self.data
        shape = self._shape_at(warmup)
        if residual is None:
            if isinstance(self.schedule, Schedule):  # A shortlist imputes nothing.
                matrix = to_matrix(self.schedule, _whole(state))
                state = update_missing(keys[0], data, state, matrix / state.precision[..., None])
            residual = self.residual(state)
        root = current_root(data, state)
        squares = (root**2).sum(2)
        state, prob, residual, common_part = self._pair_sweep(
            keys[1], self._sharing(shape, state, warmup), state, residual, squares, pairs, field
        )
        fitted = state.precision[..., None] * root - residual
        likelihood = diagonal.Likelihood(
            *(x * data.active / 4 for x in (data.df, squares, (fitted**2).sum(2)))
        )
        state = self._update_diagonal(keys[2], state, likelihood)
        state, fitted = self._update_scales(keys[3:], shape, state, fitted, common_part, warmup, sweep)
        return state, prob, state.precision[..., None] * root - fitted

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
        """With the values held, and then stretched in step. `fitted` is Σ_j b_ij x_j, and follows them."""
        own = own_moments(state)
        density = partial(log_prior, self._of_slab, shape, state, own)
        state = update_held(keys[0], state, density, common_part, warmup)
        if not learned(self._only(*slab.SCALES)):
            return state, fitted
        stretch = partial(
            update_stretched, keys[1], self._of_slab, shape, self.schedule, self.data, own, warmup
        )
        # With shared terms it costs a matrix product, which is worth it only now and then.
        if self.shared_terms and state.coef.size + fitted.size > _FEW_ENTRIES and sweep is not None:
            due = (lax.rem(sweep, _STRETCH_EVERY) == 0) | (warmup is not None and warmup.adapting)
            return lax.cond(due, stretch, lambda *x: x, state, fitted)
        return stretch(state, fitted)

    def _shape_at(self, warmup: Warmup | None) -> slab.Shape:
        if warmup is None:
            return self.shape
        return self.shape._replace(width=stored(jnp.asarray(self.shape.width) ** warmup.widening))

    def _update_diagonal(self, key: PRNGKeyArray, state: State, likelihood: diagonal.Likelihood) -> State:
        if state.level is None or state.spread is None:
            return state._replace(precision=diagonal.update_alone(key, state.precision, likelihood))
        theta, level, spread = diagonal.update_shared(
            key,
            self._only(diagonal.NAME),
            state.precision,
            state.level,
            state.spread,
            likelihood,
            self.data.df,
        )
        return state._replace(precision=theta, level=level, spread=spread)

    def _sharing(self, shape: slab.Shape, state: State, warmup: Warmup | None) -> Sharing:
        values, dtype, cells = self._values(state), state.coef.dtype, len(state.precision)
        own, common = stored(slab.slabs(shape, values, dtype))
        period_variance = jnp.asarray(values.get("period_slab", 0), dtype) ** 2

        def draw(random: tuple, score: Array, information: Array, part: Array) -> Centre:
            shared = common_part = None
            if self.shared_terms:
                centres = elementwise(partial(conditionals.centre_likelihood, own), score, information, part)
                shared, common_part = stored(sharing.draw_shared(random, common, period_variance, *centres))
            return Centre(sharing.centre(shared, cells), None, {"shared": shared}, common_part)

        return Sharing(own, self.shared_terms, draw)

    def _pair_sweep(
        self,
        key: PRNGKeyArray,
        shared: Sharing,
        state: State,
        residual: Array,
        squares: Array,
        pairs: PairPrior,
        field: Field,
    ) -> tuple[State, Array, Array, Array | None]:
        """For each pair draw the shared terms and then γ, with the cells' own integrated out, and then those.

        A shared term is thus new when γ sees it, and the other updates need not keep an unused one right.
        Also gives the edges' probabilities, the residuals, and the part of its slab that μ came from.
        """
        width, (_, cells, _, lanes) = self.schedule.width, state.edge.shape
        own_slab, terms, draw_centre = shared
        weight = self.data.active / state.precision / 2
        member = field.coupling.member.reshape(-1, 1, 1)
        # Each cell and each shared term takes a random number of each kind, and u takes two.
        numbers = cells + terms + (0 if self.chance is None else 2)

        def prepare(key: PRNGKeyArray, ends: Array, sums: Array) -> tuple:
            keys = splitmix.split(key)
            weights, sums = stored((at_ends(weight, ends), sums))
            return (
                weights,
                conditionals.information(weights, sums),
                self._chance_variance(ends),
                draw_field_random(keys[0], field.coupling, (width,), lanes),
                splitmix.uniform_and_normal(keys[1], (width, numbers, lanes), jnp.float32),
            )

        def visit(products: Array, pair: tuple, prepared: tuple) -> tuple[Array, tuple]:
            part, old, u, known = pair
            weights, information, variance, for_field, (uniform, normal) = prepared
            old = old if u is None else old + u
            whole = conditionals.score(weights, products, information, old)
            score = whole if u is None else whole - information * u

            for_centre = (uniform[cells : cells + terms], normal[cells : cells + terms])
            centre, own_variance, kept, common_part, imposed, least = draw_centre(
                for_centre, score, information, part
            )

            def each(conditional: Callable, score: Array, *arrays: Array) -> Any:
                def under_own(own_variance: Array | None, *rest: Array) -> Any:
                    return conditional(slab.or_normal(own_slab, own_variance), *rest)

                return elementwise(under_own, own_variance, score, information, *arrays)

            edge = part != 0
            if u is not None:
                odds = jnp.where(
                    known.free, field.eta1 + known.offset, jnp.where(known.forced, jnp.inf, -jnp.inf)
                )
                own = slab.or_normal(own_slab, own_variance)
                terms_of_u = (own, whole, information, centre, variance, odds, member)
                edge, u = stored(chance.exchange(*terms_of_u, edge, u, uniform[-1:], normal[-1:]))
                score = whole - information * u
            evidence, part = each(conditionals.weigh_edge, score, centre, uniform[:cells, None])
            if imposed is not None:
                evidence = jnp.where(imposed, _DECISIVE, evidence)
            edge, prob = update_edges(for_field, edge, evidence, known, field)
            if least is not None:
                least = least * known.free
                prob *= each(conditionals.chance_beyond, score, centre, part, least)
            part = stored(edge * part)
            if u is not None:
                seen, weight = each(conditionals.chance_likelihood, whole, centre, part)
                u = stored(chance.draw(seen, weight, variance, normal[-2:-1]))
                score = whole - information * u
            new = each(conditionals.draw_value, score, centre, part, normal[:cells, None])
            change = (new if u is None else new + u) - old
            if least is not None:
                part = jnp.where((part != 0) & (abs(new) < least), FAINT, part).astype(part.dtype)
            drawn = {"edge": part, "coef": new, "chance": u, **kept}
            return jnp.broadcast_to(change, products.shape), (drawn, prob, common_part)

        by_pair = (state.edge, state.coef, state.chance, pairs)
        residual, (drawn, prob, common_part) = play(
            key, self.schedule, current_root(self.data, state), squares, residual, by_pair, prepare, visit
        )
        return state._replace(**drawn), prob, residual, common_part

    def present(self, state: State) -> Bool[Array, "round cell 1 lane"]:
        return (state.edge != 0) & (state.edge != FAINT)

    def _reported(self, state: State) -> Float[Array, "round cell 1 lane"]:
        return jnp.where(state.edge == FAINT, 0, state.coef)

    def regression(self, state: State) -> Float[Array, "round cell 2 lane"]:
        """Each node's coefficient on its partner, in the model's units."""
        return self._reported(state) / at_ends(state.precision, self.schedule.ends)

    def partial_corr(self, state: State) -> Float[Array, "round cell 1 lane"]:
        scale = at_ends(stored(1 / jnp.sqrt(state.precision)), self.schedule.ends)
        return self._reported(state) * scale[:, :, :1] * scale[:, :, 1:]

    def _log_values(self, state: State) -> Float[Array, ""]:
        assert state.slab is not None
        return log_prior(self._of_slab, self.shape, state, own_moments(state), None)(state.slab.position)

    def log_density(self, state: State, residual: Float[Array, "cell padded row"]) -> Float[Array, ""]:
        """Half the log pseudo-likelihood, and the log prior of the values, log θ_ii and the scales."""
        data, theta = self.data, state.precision
        nodes = data.df / 4 * jnp.log(theta) - (residual**2).sum(2) / theta / 4
        density = self._log_values(state)
        if state.level is None or state.spread is None:
            nodes += diagonal.log_prior_alone(theta)
        else:
            spread = self._only(diagonal.NAME)
            density += diagonal.log_prior_shared(spread, theta, state.level, state.spread, data)
        variance = self._chance_variance(self.schedule.ends)
        if variance is not None and state.chance is not None:
            standard = state.chance**2 / variance
            density -= (standard[:, 0] * self.schedule.real).sum(dtype=density.dtype) / 2
        return density + (nodes * data.active).sum(dtype=density.dtype)
