"""The default model: one coefficient for each pair, under the square root of the pseudo-likelihood.

With b_ij = −θ_ij, node i has the residual θ_ii x_i − Σ_j b_ij x_j, of variance θ_ii. Where an edge is
present, b is a value μ that the cells share plus the cell's own part; elsewhere it is zero.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jggm._core import noise, slab
from jggm._core.field import draw_field_noise
from jggm._core.gig import update_gig
from jggm._core.graph_prior import Field, PairPrior, update_edges
from jggm._core.hyper import Hypers, Progress, constrain, init_walker, learned, update_walker
from jggm._core.schedule import Schedule, pick, to_matrix
from jggm._core.state import Data, State, current_root, predict, update_missing
from jggm._core.tournament import play

# log θ_ii has the prior density ∝ exp(−this × cosh(log θ_ii)): centred on the pilot scale, and proper.
DIAGONAL_PRIOR = 2.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PartialCorrelationKernel:
    """The model bound to data. `scales` holds `slab` and, if cells share values, `shared_slab`."""

    schedule: Schedule
    data: Data
    scales: Hypers

    @property
    def edge_sides(self) -> int:
        return 1

    def init(self, key: PRNGKeyArray, state: State) -> State:
        """Add random scales to a state with its graphs, and values from the slab."""
        rounds, _, _, lanes = state.edge.shape
        keys, dtype = jax.random.split(key, 3), self.data.root.dtype
        start = 0.05 * 3 ** noise.uniform(keys[0], (2,), dtype)
        walker = init_walker(self.scales, {"slab": start[0], "shared_slab": start[1]}, rounds * lanes)
        own_slab, shared_slab = slab.slabs(constrain(self.scales, walker.position)[0], dtype)
        half, value = slab.sample(keys[1], own_slab, state.edge.shape)
        if "shared_slab" in self.scales:
            state = state._replace(shared=(shared := slab.sample(keys[2], shared_slab, (rounds, lanes))[1]))
            value += shared[:, None, None]
        edge = state.edge * half.astype(jnp.int8)
        return state._replace(edge=edge, coef=jnp.where(edge != 0, value, 0), slab=walker, rescale=walker)

    def hypers(self, state: State) -> dict[str, Array]:
        assert state.slab is not None
        return constrain(self.scales, state.slab.position)[0]

    def residual(self, state: State) -> Float[Array, "cell padded row"]:
        root = current_root(self.data, state)
        return state.precision[..., None] * root - predict(to_matrix(self.schedule, state.coef), root)

    def update(
        self, key: PRNGKeyArray, state: State, pairs: PairPrior, field: Field, progress: Progress
    ) -> tuple[State, Float[Array, "round cell 1 lane"], Float[Array, "cell padded row"]]:
        """Update all but η. Also gives the edges' conditional probabilities, and the residuals."""
        keys, data = jax.random.split(key, 4), self.data
        matrix = to_matrix(self.schedule, state.coef)
        state = update_missing(keys[0], data, state, matrix / state.precision[..., None])
        root = current_root(data, state)
        fitted = predict(matrix, root)
        squares = (root**2).sum(2)
        rate = (squares / 2 + DIAGONAL_PRIOR) / 2
        inverse_rate = ((fitted**2).sum(2) * data.active / 2 + DIAGONAL_PRIOR) / 2
        state = state._replace(
            precision=update_gig(keys[1], state.precision, data.df * data.active / 4, rate, inverse_rate)
        )
        state, fitted = self._update_scales(keys[2], state, fitted, progress)
        return self._pair_sweep(
            keys[3], state, state.precision[..., None] * root - fitted, squares, pairs, field
        )

    def _pair_sweep(
        self, key: PRNGKeyArray, state: State, residual: Array, squares: Array, pairs: PairPrior, field: Field
    ) -> tuple[State, Array, Array]:
        """For each pair draw γ and then μ, with the cells' values integrated out, and then those."""
        dtype = residual.dtype
        width, (_, cells, _, lanes) = self.schedule.width, state.edge.shape
        own_slab, shared_slab = slab.slabs(self.hypers(state), dtype)
        weight = self.data.active / state.precision / 2

        def draw_noise(key: PRNGKeyArray) -> tuple:
            keys = jax.random.split(key, 5)
            own, shared = (width, cells, 1, lanes), (width, lanes)
            return (
                draw_field_noise(keys[0], field.coupling, (width,), lanes),
                (noise.logistic(keys[1], own, dtype), noise.normal(keys[2], own, dtype)),
                (noise.logistic(keys[3], shared, dtype), noise.normal(keys[4], shared, dtype)),
            )

        def visit(products: Array, ends: Array, pair: tuple, random: tuple) -> tuple[Array, tuple]:
            (edge, old, shared, known), (for_field, for_own, for_shared) = pair, random
            weights = pick(weight, ends)
            information, score = weights * pick(squares, ends[::-1]), weights * products
            information = information[:, :1] + information[:, 1:]
            score = score[:, :1] + score[:, 1:] + information * old
            centre = 0 if shared is None else shared
            rest = score - information * centre
            evidence = centre * (score + rest) / 2 + slab.log_bayes_factor(own_slab, rest, information)
            edge, prob = update_edges(for_field, edge != 0, evidence, known, field)
            half = edge * slab.draw_half(for_own[0], own_slab, rest, information)
            if shared is not None:
                shrink = edge / (1 + information * own_slab.variance)
                pooled = (
                    (shrink * (score - information * half * own_slab.offset)).sum((0, 1)),
                    (shrink * information).sum((0, 1)),
                )
                shared_half = slab.draw_half(for_shared[0], shared_slab, *pooled)
                centre = shared = slab.draw_value(for_shared[1], shared_slab, shared_half, *pooled)
            own = slab.draw_value(for_own[1], own_slab, half, score - information * centre, information)
            new = jnp.where(edge, centre + own, 0)
            return jnp.broadcast_to(new - old, products.shape), (half.astype(jnp.int8), new, shared, prob)

        root = current_root(self.data, state)
        residual, (edge, coef, shared, prob) = play(
            key,
            self.schedule,
            root,
            residual,
            (state.edge, state.coef, state.shared, pairs),
            draw_noise,
            visit,
        )
        return state._replace(edge=edge, coef=coef, shared=shared), prob, residual

    def _moments(self, key: PRNGKeyArray, state: State) -> tuple[slab.Moments, slab.Moments | None]:
        """Statistics of the own parts, and of the shared values of the edges that exist somewhere."""
        half = state.edge.astype(state.coef.dtype)
        if state.shared is None:
            return slab.moments(state.coef, half), None
        _, shared_slab = slab.slabs(self.hypers(state), half.dtype)
        odds = 2 * state.shared * shared_slab.offset / shared_slab.variance
        shared_half = jnp.where(noise.logistic(key, odds.shape, odds.dtype) < odds, 1, -1).astype(half.dtype)
        return (
            slab.moments(state.coef - state.shared[:, None, None], half),
            slab.moments(state.shared, shared_half * (state.edge != 0).any((1, 2))),
        )

    def _update_scales(
        self, key: PRNGKeyArray, state: State, fitted: Float[Array, "cell padded row"], progress: Progress
    ) -> tuple[State, Float[Array, "cell padded row"]]:
        """Update the slab scales twice: with the values held, then with the values stretched in step.

        The first mixes well where the data pin the values down, and the second where they do not.
        """
        assert state.slab is not None
        assert state.rescale is not None
        if not learned(self.scales):
            return state, fitted
        keys, dtype, wide = jax.random.split(key, 3), fitted.dtype, jnp.result_type(float)
        own, shared = self._moments(keys[0], state)
        before = self.hypers(state)

        def log_prior(position: Array, stretch: tuple = (1.0, 1.0)) -> Array:
            values, density = constrain(self.scales, position)
            own_slab, shared_slab = slab.slabs(values, wide)
            density += slab.log_prob(own_slab, own, stretch[0])
            return density if shared is None else density + slab.log_prob(shared_slab, shared, stretch[1])

        held = update_walker(keys[1], state.slab, log_prior, progress, steps=6)
        middle = constrain(self.scales, held.position)[0]

        root, present = current_root(self.data, state), state.edge != 0
        parts = [fitted]
        if state.shared is not None:
            common = predict(to_matrix(self.schedule, present * state.shared[:, None, None]), root)
            parts = [fitted - common, common]
        weight, residual = self.data.active / state.precision / 2, state.precision[..., None] * root - fitted
        score = [(weight * (part * residual).sum(2)).sum(dtype=wide) for part in parts]
        information = [[(weight * (a * b).sum(2)).sum(dtype=wide) for b in parts] for a in parts]

        def stretches(position: Array) -> tuple:
            values = constrain(self.scales, position)[0]
            return tuple(values[name] / middle[name] for name in ("slab", "shared_slab") if name in values)

        def log_posterior(position: Array) -> Array:
            stretch = stretches(position)
            more = jnp.stack(stretch) - 1
            return (
                log_prior(position, stretch)
                + (more * (jnp.array(score) - (jnp.array(information) * more).sum(1) / 2)).sum()
            )

        moved = update_walker(
            keys[2],
            state.rescale._replace(position=held.position),
            log_posterior,
            progress,
            steps=6,
            climb=False,
        )
        stretch = [x.astype(dtype) for x in stretches(moved.position)]
        state = state._replace(
            coef=stretch[0] * state.coef, slab=held._replace(position=moved.position), rescale=moved
        )
        if state.shared is not None:
            # A shared value with no edge anywhere has kept its place in the slab through both updates.
            idle = stretch[1] * (middle["shared_slab"] / before["shared_slab"]).astype(dtype)
            state = state._replace(
                coef=state.coef + (stretch[1] - stretch[0]) * present * state.shared[:, None, None],
                shared=state.shared * jnp.where(present.any((1, 2)), stretch[1], idle),
            )
        return state, sum((x * part for x, part in zip(stretch, parts, strict=True)), jnp.zeros((), dtype))

    def present(self, state: State) -> Bool[Array, "round cell 1 lane"]:
        return state.edge != 0

    def regression(self, state: State) -> Float[Array, "round cell 2 lane"]:
        """Each node's coefficient on its partner, in the model's units."""
        return state.coef / pick(state.precision, self.schedule.ends).swapaxes(0, 1)

    def partial_corr(self, state: State) -> Float[Array, "round cell 1 lane"]:
        scale = pick(1 / jnp.sqrt(state.precision), self.schedule.ends).swapaxes(0, 1)
        return state.coef * scale[:, :, :1] * scale[:, :, 1:]

    def log_density(self, state: State, residual: Float[Array, "cell padded row"]) -> Float[Array, ""]:
        """Half the log pseudo-likelihood, and the log prior of the values, log θ_ii and the scales."""
        assert state.slab is not None
        data, theta, wide = self.data, state.precision, jnp.result_type(float)
        nodes = (data.df * jnp.log(theta) - (residual**2).sum(2) / theta) / 4 - DIAGONAL_PRIOR * (
            theta + 1 / theta
        ) / 2
        values, density = constrain(self.scales, state.slab.position)
        own_slab, shared_slab = slab.slabs(values, wide)
        centre = 0 if state.shared is None else state.shared[:, None, None]
        density += slab.log_prob(own_slab, slab.moments(state.coef - centre, state.edge.astype(theta.dtype)))
        if state.shared is not None:
            exists = (state.edge != 0).any((1, 2))
            density += slab.log_prob(shared_slab, slab.moments(state.shared, jnp.sign(state.shared) * exists))
            density += (
                exists
                * jnp.log1p(jnp.exp(-2 * abs(state.shared) * shared_slab.offset / shared_slab.variance))
            ).sum()
        return density + (nodes * data.active).sum(dtype=wide)
