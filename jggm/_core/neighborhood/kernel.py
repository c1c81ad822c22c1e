"""The model of Lin et al.: a spike-and-slab regression of each node on all the others.

Columns are divided by their deviations. The paper's slab deviation for β_ij, l × sd(X_i), is then
l × sd(X_j) for the rescaled coefficient.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jggm._core.field.prior import Field, PairPrior, update_edges
from jggm._core.field.updates import draw_field_random
from jggm._core.gig import update_gig
from jggm._core.hyper import Hypers
from jggm._core.neighborhood import conditionals
from jggm._core.neighborhood.cholesky import draw_coefficients
from jggm._core.pairs import splitmix
from jggm._core.pairs.schedule import Schedule, at_ends, from_matrix, to_matrix
from jggm._core.pairs.shaping import stored
from jggm._core.pairs.tournament import EXACT, play
from jggm._core.state import Data, State, current_root, predict, update_missing
from jggm._core.warmup import Warmup


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NeighborhoodKernel:
    """The model bound to data.

    Attributes:
        slab_precision: 1/τ1² of the coefficients on each node.
        spike_ratio: δ = τ0/τ1.
        nu, nu_lambda: ν and νλ of each σ²'s inverse-gamma prior.
        rule: "symmetric" for one indicator a pair, else how its two combine: "and" or "or".
    """

    schedule: Schedule
    data: Data
    slab_precision: Float[Array, "cell padded"]
    spike_ratio: Float[Array, ""]
    nu: Float[Array, "cell padded"]
    nu_lambda: Float[Array, "cell padded"]
    rule: str = field(metadata={"static": True})
    sampler: str = field(metadata={"static": True})

    @property
    def edge_sides(self) -> int:
        return 1 if self.rule == "symmetric" else 2

    @property
    def scales(self) -> Hypers:
        """None of this model's scales is learned."""
        return {}

    @property
    def derived(self) -> tuple[str, ...]:
        return ()

    def init(self, key: PRNGKeyArray, state: State) -> State:
        rounds, cells, _, lanes = state.edge.shape
        return state._replace(coef=jnp.zeros((rounds, cells, 2, lanes), self.data.root.dtype))

    def hypers(self, state: State) -> dict[str, Array]:
        return {}

    def _per_edge(self, values: Float[Array, "... 2 lane"], join: Callable) -> Float[Array, "... side lane"]:
        return join(values[..., :1, :], values[..., 1:, :]) if self.rule == "symmetric" else values

    def _joined(self, prob: Float[Array, "... side lane"]) -> Float[Array, "... 1 lane"]:
        """The probability of the edge from those of its two indicators, which are independent here."""
        if self.rule == "symmetric":
            return prob
        one, other = prob[..., :1, :], prob[..., 1:, :]
        return one * other if self.rule == "and" else one + other - one * other

    def residual(self, state: State) -> Float[Array, "cell padded row"]:
        root = current_root(self.data, state)
        return root - predict(to_matrix(self.schedule, state.coef), root)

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
        keys = splitmix.split(key, 3)
        state = update_missing(keys[0], self.data, state, to_matrix(self.schedule, state.coef))
        if self.sampler == "pair":
            residual = self.residual(state) if residual is None else residual
            state, prob, residual = self._pair_sweep(keys[1], state, residual, pairs, field)
        else:
            state, prob, residual = self._cholesky_sweep(keys[1], state, pairs, field)
        shape = (self.nu + self.data.df * self.data.active) / 2
        rate = (self.nu_lambda + (residual**2).sum(2) * self.data.active) / 2
        precision = update_gig(keys[2], state.precision, shape, rate, 0.0)
        return state._replace(precision=precision), self._joined(prob), residual

    def _pair_sweep(
        self, key: PRNGKeyArray, state: State, residual: Array, pairs: PairPrior, field: Field
    ) -> tuple[State, Array, Array]:
        """Draw each pair's indicator with its two coefficients integrated out, and then those."""
        root = current_root(self.data, state)
        width, (_, cells, sides, lanes) = self.schedule.width, state.edge.shape
        weight, squares = state.precision * self.data.active, (root**2).sum(2)

        def prepare(key: PRNGKeyArray, ends: Array) -> tuple:
            keys = splitmix.split(key)
            own, sums, slab = stored([at_ends(x, ends) for x in (weight, squares, self.slab_precision)])
            information, slab = own * sums[:, :, ::-1], slab[:, :, ::-1]
            variances = conditionals.variances(information, slab, self.spike_ratio)
            occam = conditionals.occam(information, slab, self.spike_ratio, variances.wide)
            return (
                (own, information, variances, self._per_edge(occam, jnp.add)),
                draw_field_random(keys[0], field.coupling, (width,), sides * lanes),
                splitmix.normal(keys[1], (width, cells, 2, lanes), jnp.float32),
            )

        def visit(products: Array, pair: tuple, prepared: tuple) -> tuple[Array, tuple]:
            (edge, old, known), ((own, information, variances, occam), for_field, normal) = pair, prepared
            score = own * products + information * old
            evidence = (self._per_edge(conditionals.gain(score, variances), jnp.add) + occam) / 2
            edge, prob = update_edges(for_field, edge != 0, evidence, known, field)
            new = stored(conditionals.draw_coefficient(score, variances, edge, normal))
            return new - old, (edge.astype(jnp.int8), new, prob)

        by_pair = (state.edge, state.coef, pairs)
        residual, (edge, coef, prob) = play(key, self.schedule, root, residual, by_pair, prepare, visit)
        return state._replace(edge=edge, coef=coef), prob, residual

    def _cholesky_sweep(
        self, key: PRNGKeyArray, state: State, pairs: PairPrior, field: Field
    ) -> tuple[State, Array, Array]:
        """The paper's steps: each node's coefficients at once, then the indicators given them."""
        keys = splitmix.split(key)
        root, schedule = current_root(self.data, state), self.schedule
        rounds, _, sides, lanes = state.edge.shape
        prior = self.slab_precision[:, None] / jnp.where(
            to_matrix(schedule, state.edge) != 0, 1, self.spike_ratio**2
        )
        gram = jnp.matmul(root, root.mT, precision=EXACT)
        matrix = draw_coefficients(keys[0], gram, state.precision * self.data.active, prior)
        coef = from_matrix(schedule, matrix)
        standard = coef**2 * at_ends(self.slab_precision, schedule.ends[:, ::-1])
        evidence = standard * (1 / self.spike_ratio**2 - 1) / 2 + jnp.log(self.spike_ratio)
        random = draw_field_random(keys[1], field.coupling, (rounds,), sides * lanes)
        edge, prob = jax.vmap(update_edges, (0, 0, 0, 0, None))(
            random, state.edge != 0, self._per_edge(evidence, jnp.add), pairs, field
        )
        return state._replace(edge=edge.astype(jnp.int8), coef=coef), prob, root - predict(matrix, root)

    def present(self, state: State) -> Bool[Array, "round cell 1 lane"]:
        return self._joined(state.edge) != 0

    def regression(self, state: State) -> Float[Array, "round cell 2 lane"]:
        """Each node's coefficient on its partner, in the model's units."""
        return state.coef

    def partial_corr(self, state: State) -> Float[Array, "round cell 1 lane"]:
        """The mean of the two regressions' estimates, β_ij σ_j / σ_i, where the edge is present."""
        root = at_ends(stored(jnp.sqrt(state.precision)), self.schedule.ends)
        ratio = root[:, :, :1] / root[:, :, 1:]
        return jnp.where(
            self.present(state), (state.coef[:, :, :1] * ratio + state.coef[:, :, 1:] / ratio) / 2, 0
        )

    def log_density(self, state: State, residual: Float[Array, "cell padded row"]) -> Float[Array, ""]:
        """The log pseudo-likelihood and the log prior of β and log σ², up to a constant."""
        data, wide = self.data, jnp.result_type(float)
        nodes = (self.nu + data.df) * jnp.log(state.precision) - state.precision * (
            self.nu_lambda + (residual**2).sum(2)
        )
        ratio = jnp.where(state.edge != 0, 1, 1 / self.spike_ratio**2)
        standard = state.coef**2 * at_ends(self.slab_precision, self.schedule.ends[:, ::-1])
        coefs = (
            jnp.where(state.edge != 0, 0, -2 * jnp.log(self.spike_ratio)) - ratio * standard
        ) * self.schedule.real[:, None, None]
        return ((nodes * data.active).sum(dtype=wide) + coefs.sum(dtype=wide)) / 2
