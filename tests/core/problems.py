"""Small problems, and the few ways in which these tests reach below `jggm.fit`."""

import warnings
from unittest import mock

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

import jggm
from jggm._core.pairs import schedule
from jggm._data.prepare import prepare
from jggm._runner.problem.bind import bind
from jggm._spec.models import NARROW_SLAB
from jggm._spec.priors import as_field
from jggm._spec.structure import Labels
from tests.core.checks import field_statistics, normalised, patterns

GRID = {"space": "region", "time": "period"}

# Priors of several families and supports, for the sampler and for the references
PRIORS = {
    "eta1": (dist.Normal(-0.5, 0.7), stats.norm(-0.5, 0.7)),
    "eta_space": (dist.Uniform(0.0, 2.0), stats.uniform(0, 2)),
    "eta_time": (dist.HalfNormal(1.0), stats.halfnorm(0, 1)),
    "slab": (dist.Gamma(6.0, 24.0), stats.gamma(6, scale=1 / 24)),
    "shared_slab": (dist.LogNormal(-1.0, 0.4), stats.lognorm(0.4, scale=np.exp(-1))),
    "period_slab": (dist.Beta(4.0, 12.0), stats.beta(4, 12)),
}
ETAS = ("eta1", "eta_space", "eta_time")
SCALES = ("slab", "shared_slab", "period_slab")
DEFAULT_PRIORS = {"positive_share": stats.uniform(), "diagonal_spread": stats.lognorm(1.0, scale=0.15)}
MODEL = jggm.PartialCorrelation(**{name: PRIORS[name][0] for name in SCALES})


def field_prior(**options):
    return jggm.MRF(*(PRIORS[name][0] for name in ETAS), **options)


def chain_table(sizes, nodes, seed, strength=0.4):
    """Cells of these sizes (region, period), in which each variable depends on the one before."""
    rng, parts = np.random.default_rng(seed), []
    for (region, period), size in np.ndenumerate(sizes):
        values = rng.normal(size=(size, nodes))
        for node in range(1, nodes):
            values[:, node] += strength * (-1) ** node * values[:, node - 1]
        part = pd.DataFrame(values * np.linspace(0.6, 2, nodes), columns=list("abcdefghij"[:nodes]))
        parts.append(part.assign(region=f"r{region}", period=period))
    return pd.concat(parts, ignore_index=True)


def small_table(seed=0):
    return chain_table([[12, 9], [0, 11]], 4, seed, strength=0.7)


def cell_values(table, grid):
    """The samples of each cell of a `chain_table`, regions outermost."""
    return [
        table[(table.region == f"r{region}") & (table.period == period)]
        .drop(columns=["region", "period"])
        .to_numpy()
        for region, period in np.ndindex(grid)
    ]


def quiet_fit(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jggm.ConvergenceWarning)
        warnings.simplefilter("ignore", jggm.DataWarning)
        return jggm.fit(table, **options)


def small_options(**options):
    """Fits of a `small_table` with these options share one compiled program."""
    return {**GRID, "model": MODEL, "prior": field_prior(), "keep_edges": True, "devices": 1} | options


def small_fit(table=None, **options):
    return quiet_fit(small_table() if table is None else table, **small_options(**options))


def samples(fit):
    """Each chain's results, with pairs in the order of `np.triu_indices`."""
    return fit._record.samples


def snapshots(found):
    """Those of some `samples`, as (chain, snapshot, cell, pair)."""
    chains, cells, pairs = found.edge_prob.shape
    return found.snapshots.toarray().reshape(chains, -1, cells, pairs)


def posterior_of(table, model, prior, sampler="pair", blocks=None, dtype="float64"):
    """Call this with 64-bit types enabled. `blocks` forces the schedule's number and width of blocks."""
    shape = schedule.block_shape if blocks is None else lambda nodes: blocks
    schedule.round_robin.cache_clear()
    try:
        with mock.patch.object(schedule, "block_shape", shape):
            return bind(prepare(table, **GRID), model, as_field(prior), sampler, dtype)
    finally:
        schedule.round_robin.cache_clear()


def graph_prior_of(prior, member, times=None, nodes=2):
    """Regions and variables are numbered from 0."""
    regions, periods = member.shape
    labels = Labels(range(regions), range(periods), range(nodes), None if times is None else np.array(times))
    return prior._bind(labels, member, jnp.result_type(float), 100.0 * member)


def draw_graphs(rng, count, pairs):
    """η from `PRIORS`, and graphs (draw, cell, pair) on a 2 × 2 grid given them."""
    hypers = {name: PRIORS[name][1].rvs(count, random_state=rng) for name in ETAS}
    every = patterns(2, 2)
    prob = normalised(np.column_stack(list(hypers.values())) @ field_statistics(every).T, axis=1)
    chosen = (rng.random((count, pairs, 1)) > prob.cumsum(1)[:, None, :-1]).sum(2)
    return hypers, every.reshape(-1, 4)[chosen].swapaxes(1, 2)


def draw_values(rng, count, pairs, lean=DEFAULT_PRIORS["positive_share"]):
    """The scales of `PartialCorrelation` from `PRIORS`, and values (draw, cell, pair) on a 2 × 2 grid."""
    hypers = {name: PRIORS[name][1].rvs(count, random_state=rng) for name in SCALES}
    hypers["positive_share"] = lean.rvs(count, random_state=rng)
    own, shared, period, positive = (x[:, None, None] for x in hypers.values())

    def term(scale, separation, positive, shape):
        sign = np.where(rng.random(shape) < positive, 1, -1)
        narrow = separation * sign + np.sqrt(1 - separation**2) * rng.normal(size=shape)
        mean = (2 * positive - 1) * stats.halfnorm.mean()
        wide = NARROW_SLAB.width * rng.normal(mean, np.sqrt(1 - mean**2), shape)
        return scale * np.where(rng.random(shape) < NARROW_SLAB.wide_share, wide, narrow)

    share = own**2 / (own**2 + shared**2 + period**2)
    values = term(
        own, NARROW_SLAB.separation * share**0.5, 0.5 + (positive - 0.5) * share / 2, (count, 4, pairs)
    )
    values += period * np.tile(rng.normal(size=(count, 2, pairs)), (1, 2, 1))
    return hypers, values + term(shared, NARROW_SLAB.separation, positive, (count, 1, pairs))


def diagonal_power(df):
    """That of θ_ii in the likelihood of a cell in a grid."""
    own = df / 4 * (df / (df + 100)) ** 2
    return df / 4 + own / (1 + own)


def draw_hierarchy(rng, count, df, nodes, spread=DEFAULT_PRIORS["diagonal_spread"]):
    """The spread, and (draw, cell, node) the mean and the shape of each inverse Gaussian 1/θ_ii."""
    spread, df = spread.rvs(count, random_state=rng), np.array(df)[:, None]
    mean = 1 / stats.geninvgauss(1, 2).rvs((count, 1, nodes), random_state=rng)
    variance = spread[:, None, None] ** 2 + (df / (df + 100)) ** 2
    shape = mean * rng.chisquare(3, (count, len(df), nodes)) / 3 / variance
    return {"diagonal_spread": spread}, np.broadcast_to(mean, shape.shape), shape
