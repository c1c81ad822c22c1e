"""What a chain carries, and the data as both models see them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int8, PRNGKeyArray

from jggm._core import latent
from jggm._core.hyper import Walker
from jggm._core.impute import impute
from jggm._core.pairs.schedule import Schedule
from jggm._core.pairs.shortlist import Shortlist
from jggm._core.pairs.tournament import EXACT
from jggm._core.stats import GramStats


class State(NamedTuple):
    """One chain's position. Arrays over pairs are in the schedule's order, and in the model's units.

    Attributes:
        edge: γ, zero where the edge is absent. Under `PartialCorrelation` it is otherwise the part of
            the slab that the cell's own term came from, or `kernel.FAINT` for a value too small to report.
        coef: β of `Neighborhood`, or b = −θ_ij of `PartialCorrelation`.
        shared: μ and any ν, the terms of an edge's value that cells share. An unused one is stale.
            Where pairs have patterns, as in `patterns.Drawn`.
        precision: 1/σ², or θ_ii.
        root: The data with the current imputations, if any are missing or latent.
        field, slab, rescale: η; the slab's scales and lean; the proposal that stretches the values.
        chance: u, the chance association that cells with the same subjects have in common.
        level, spread: What the cells' θ_ii lie about, and how widely, on its unconstrained scale.
        latent: The latent values in standard units, of which `root` is the compressed form.
        pattern, sticks: The way in which each pair varies over the grid, and the shares of the ways.
    """

    edge: Int8[Array, "round cell edge_side lane"]
    coef: Float[Array, "round cell side lane"]
    shared: Float[Array, "round term lane"] | None
    precision: Float[Array, "cell padded"]
    root: Float[Array, "cell padded row"] | None
    field: Walker
    slab: Walker | None
    rescale: Walker | None
    chance: Float[Array, "round 1 lane"] | None = None
    level: Float[Array, " padded"] | None = None
    spread: Float[Array, " 1"] | None = None
    latent: Float[Array, "cell padded sample"] | None = None
    pattern: Int8[Array, "round lane"] | None = None
    sticks: Float[Array, " pattern-1"] | None = None


class Data(NamedTuple):
    """`GramStats` divided by `unit`, with cells along one axis and the schedule's padding nodes added.

    `df` and the cross-products of `root` are multiplied by `power`.
    """

    root: Float[Array, "cell padded row"]
    df: Float[Array, "cell 1"]
    active: Bool[Array, "cell padded"]
    unit: Float[Array, "cell padded"]
    missing: Bool[Array, "cell padded row"] | None
    basis: Float[Array, "cell design _"] | None
    power: Float[Array, "cell 1"]
    bounds: Float[Array, "cell 2 padded sample"] | None = None


def lay_out(
    stats: GramStats, unit: Float[Array, "region period node"], schedule: Schedule | Shortlist
) -> Data:
    """NumPy arrays stay so, which spares compiling each step for each shape."""
    xp, cells, nodes = stats.root.__array_namespace__(), stats.df.size, stats.root.shape[-1]

    def by_node(x: Array, fill: float = 0) -> Array:
        padding = ((0, 0), (0, 0), (0, schedule.padded - nodes))
        return xp.pad(x.reshape(cells, -1, nodes), padding, constant_values=fill).mT

    power = xp.ones((cells, 1), stats.root.dtype) if stats.power is None else stats.power.reshape(cells, 1)
    bounds = None
    if stats.bounds is not None:
        both = by_node(stats.bounds.astype(np.float32)).reshape(cells, schedule.padded, 2, -1)
        bounds = both.swapaxes(1, 2)
    return Data(
        by_node(stats.root / unit[:, :, None] * stats.active[:, :, None]) * xp.sqrt(power)[..., None],
        stats.df.reshape(cells, 1) * power,
        by_node(stats.active)[..., 0],
        by_node(unit, 1)[..., 0],
        None if stats.missing is None else by_node(stats.missing & stats.active[:, :, None]),
        None if stats.basis is None else stats.basis.reshape(cells, *stats.basis.shape[2:]).mT,
        power,
        bounds,
    )


def current_root(data: Data, state: State) -> Float[Array, "cell padded row"]:
    return data.root if state.root is None else state.root


def update_missing(
    key: PRNGKeyArray, data: Data, state: State, regression: Float[Array, "cell padded padded"]
) -> State:
    """Redraw whatever was not observed: the missing values, or all latent ones."""
    if state.latent is not None and data.bounds is not None and data.basis is not None:
        unit = data.unit[..., None]
        coef, sd = regression * unit / unit.mT, data.unit / jnp.sqrt(state.precision)
        drawn = latent.redraw(key, state.latent, data.bounds, data.basis, data.df / data.power, coef, sd)
        root = latent.compress(drawn) * jnp.sqrt(data.power)[..., None] / unit
        return state._replace(latent=drawn, root=root.astype(data.root.dtype))
    if state.root is None or data.missing is None or data.basis is None:
        return state
    noise_sd = jnp.sqrt(data.power) / jnp.sqrt(state.precision)
    root = impute(key, state.root, data.missing, data.basis, regression, noise_sd)
    return state._replace(root=root)


def predict(
    matrix: Float[Array, "cell padded padded"], root: Float[Array, "cell padded row"]
) -> Float[Array, "cell padded row"]:
    return jnp.matmul(matrix, root, precision=EXACT)
