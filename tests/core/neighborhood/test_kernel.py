"""Both samplers of the paper's model, against its authors' program and against enumeration."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.special import logsumexp

import jggm
from tests.core.checks import assert_agrees, field_statistics, normalised, patterns
from tests.core.problems import GRID, cell_values, chain_table, quiet_fit, samples

REFERENCE = Path(__file__).parents[2] / "reference"
# The paper's sampler moves slowly between spike and slab.
SWEEPS = {"pair": 2000, "cholesky": 10000}
both_samplers = pytest.mark.parametrize("sampler", ["pair", "cholesky"])


def assert_matches(fit, name):
    expected = pd.read_csv(REFERENCE / name)
    found = fit.edge_prob.to_series()
    found = found.reindex(pd.MultiIndex.from_frame(expected[found.index.names]))
    np.testing.assert_allclose(found, expected.prob, rtol=0, atol=0.05)


@both_samplers
def test_a_grid_matches_the_authors_program(sampler):
    fit = quiet_fit(
        REFERENCE / "grid.csv",
        **GRID,
        model=jggm.Neighborhood(0.15, 0.2),
        prior=jggm.MRF.paper(0.6, 0.4),
        sampler=sampler,
        center=False,
        draws=100,
        thin=SWEEPS[sampler] // 100,
    )
    assert_matches(fit, "grid_expected.csv")
    assert np.isnan(fit.edge_prob.sel(region="r2", period=2, node="x1", neighbor="x2"))


@pytest.mark.slow
@both_samplers
def test_one_graph_matches_the_authors_program(sampler, data_dir):
    table = pd.read_csv(data_dir / "sachs.csv").query("condition == 'cd3cd28'")
    table = np.log(table.drop(columns="condition").head(120))
    fit = quiet_fit(
        table - table.mean(),
        model=jggm.Neighborhood(0.3, 0.2),
        prior=jggm.Bernoulli(0.2),
        sampler=sampler,
        center=False,
        draws=100,
        thin=SWEEPS[sampler] // 100,
    )
    assert_matches(fit, "single_expected.csv")


def regression_evidence(values, node, in_slab, model, center):
    """log p(x_i | the other columns, γ_i), with β integrated in closed form and σ² by quadrature."""
    sd, nodes = values[:, node].std(ddof=1), values.shape[1]
    if center:
        values = null_space(np.ones((1, len(values)))).T @ values
    df = len(values)
    nu = float(df <= nodes) if model.nu is None else model.nu
    lam = sd**2 if model.lam is None else model.lam
    slab = model.slab * sd * (min(df / nodes, 1) if model.shrink_slab else 1)
    design = np.delete(values * slab * np.where(in_slab, 1, model.spike_ratio), node, axis=1)
    spectrum, rotation = np.linalg.eigh(design @ design.T)
    noise = sd**2 * np.exp(np.linspace(-9, 14, 500))
    variance = noise[:, None] + spectrum
    likelihood = -(np.log(variance) + (rotation.T @ values[:, node]) ** 2 / variance).sum(1) / 2
    return logsumexp(likelihood - nu / 2 * (np.log(noise) + lam / noise))


def cell_evidence(values, graphs, model, center):
    """The log pseudo-likelihood of each of `graphs`, whose row i holds node i's indicators."""
    if not len(values):
        return np.zeros(len(graphs))
    return np.array(
        [sum(regression_evidence(values, i, row, model, center) for i, row in enumerate(g)) for g in graphs]
    )


def enumerate_posterior(cells, graphs, log_prior, model, center):
    """The posterior with one axis for each cell, along which lie the candidate `graphs`."""
    evidence = np.ix_(*(cell_evidence(values, graphs, model, center) for values in cells))
    return normalised(sum(evidence) + log_prior)


def marginals(posterior):
    return np.array(
        [np.moveaxis(posterior, c, 0).reshape(len(posterior), -1).sum(1) for c in range(posterior.ndim)]
    )


def field_log_prior(bits, grid, etas, offsets, member=None):
    """Independent fields for the columns of `bits` (candidate, indicator), with one axis for each cell."""
    cells = int(np.prod(grid))
    chosen = np.indices((len(bits),) * cells, np.int8).reshape(cells, -1).T
    total = 0
    for column, offset in zip(bits.T, offsets, strict=True):
        statistics = field_statistics(column[chosen].reshape(-1, *grid), member=member)
        total = total + statistics @ etas + offset * statistics[:, 0]
    return total.reshape((len(bits),) * cells)


@both_samplers
def test_space_and_time_match_enumeration(sampler):
    """Three free edges, one forced in and the rest out; one cell is empty, and one has n < p."""
    sizes = np.array([[30, 4, 14], [22, 0, 25]])
    table, model = chain_table(sizes, 6, seed=1), jggm.Neighborhood(0.35, 0.3)
    pairs, free = list(itertools.combinations(range(6), 2)), [(0, 1), (0, 2), (1, 2)]
    known = {("abcdef"[i], "abcdef"[j]): (i, j) == (2, 3) for i, j in pairs if (i, j) not in free}

    bits, graphs = patterns(3), np.zeros((8, 6, 6), bool)
    graphs[:, 2, 3] = True
    graphs[:, *np.transpose(free)] = bits
    graphs |= graphs.swapaxes(1, 2)
    log_prior = field_log_prior(bits, (2, 3), [-0.3, 0.7, 0.4], [0, 0, 0], sizes > 2)
    posterior = enumerate_posterior(cell_values(table, (2, 3)), graphs, log_prior, model, center=False)
    expected = marginals(posterior) @ graphs[:, *np.triu_indices(6, 1)]

    fit = quiet_fit(
        table,
        **GRID,
        model=model,
        prior=jggm.MRF.paper(0.7, 0.4, eta1=-0.3, known_edges=known),
        sampler=sampler,
        center=False,
        chains=24,
        warmup=50,
        draws=20,
        thin=SWEEPS[sampler] // 50,
    )
    found, inside = samples(fit), sizes.ravel() > 0
    assert_agrees(found.edge_prob[:, inside], expected[inside], resolution=0.04)
    assert not found.edge_count[:, :, ~inside].any()


@pytest.mark.parametrize(("rule", "sampler"), [("and", "pair"), ("or", "cholesky")])
def test_unconstrained_rules_match_enumeration(rule, sampler):
    """Also centring, a given ν and λ, the shrunken slab of a small cell, and log odds for one edge."""
    table = chain_table([[25], [3]], 3, seed=2)
    model = jggm.Neighborhood(0.4, 0.3, nu=5, lam=0.6, rule=rule, shrink_slab=True)
    rows, columns = np.nonzero(1 - np.eye(3))
    bits, graphs = patterns(6), np.zeros((64, 3, 3), bool)
    graphs[:, rows, columns] = bits
    log_prior = field_log_prior(bits, (2, 1), [-0.4, 0.8, 0], 0.9 * (rows + columns == 2))
    posterior = enumerate_posterior(cell_values(table, (2, 1)), graphs, log_prior, model, center=True)
    joined = {"and": np.logical_and, "or": np.logical_or}[rule](graphs, graphs.swapaxes(1, 2))
    expected = marginals(posterior) @ joined[:, *np.triu_indices(3, 1)]

    fit = quiet_fit(
        table.drop(columns="period"),
        space="region",
        model=model,
        prior=jggm.MRF(-0.4, 0.8, known_edges={("c", "a"): 0.9}),
        sampler=sampler,
        chains=24,
        warmup=50,
        draws=125,
        thin=SWEEPS[sampler] // 1000,
    )
    assert_agrees(samples(fit).edge_prob, expected, resolution=0.04)
    assert_agrees(samples(fit).edge_count.mean(1), expected.sum(1), resolution=0.15)


@both_samplers
def test_nodes_that_can_be_fitted_exactly_stay_finite(sampler):
    """Five cells have n ≤ p, and in the sixth one variable is all but a combination of two others."""
    table = chain_table([[3, 4, 5], [6, 20, 3]], 6, seed=3)
    table["f"] = table.a - 2 * table.b + 1e-3 * table.f
    fit = quiet_fit(
        table,
        **GRID,
        model=jggm.Neighborhood(1.0, 0.1),
        prior=jggm.MRF.paper(0.5, 0.5),
        sampler=sampler,
        center=False,
        chains=2,
        draws=500,
    )
    found = samples(fit)
    assert np.isfinite(found.edge_prob).all()
    assert np.isfinite(found.partial_corr).all()
    assert (found.noise_sd > 0).all()
    assert found.noise_sd[:, :, [0, 1, 2, 3, 5]].min() > 0.01
    assert fit.edge_prob.sel(region="r1", period=1, node="f", neighbor="b") > 0.99
