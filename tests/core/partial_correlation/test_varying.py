"""Pairs with patterns of their own, against dense algebra and importance sampling from the definition."""

from itertools import combinations

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jggm
from jggm._common.compat import enable_x64
from jggm._common.pair_order import PairOrder
from jggm._core.partial_correlation import patterns
from jggm._core.partial_correlation.varying import GAP
from jggm._spec.models import DEVIATION, NARROW_SLAB, UNRELATED_WEIGHT
from tests.core.checks import assert_agrees, normalised
from tests.core.partial_correlation.test_kernel import LONG, integrate_diagonal
from tests.core.problems import (
    cell_values,
    chain_table,
    draw_graphs,
    draw_hierarchy,
    field_prior,
    posterior_of,
    samples,
    small_fit,
)


@pytest.mark.parametrize("memory", [None, 0.0, 0.8])
def test_the_terms_integrate_out_and_are_drawn_as_dense_algebra_says(memory):
    rng, terms, variance, mu = np.random.default_rng(0), 5, 0.3, 0.4
    score, information = rng.normal(size=terms), np.array([2.0, 0.5, 0, 7, 1])
    score[2] = 0
    prior = variance * (memory or 0.0) ** np.abs(np.subtract.outer(*[np.arange(terms)] * 2))
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.diag(information))

    def log_integral(mu):
        rest = score - information * mu
        logdet = np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(prior)[1]
        return mu * score.sum() - mu**2 * information.sum() / 2 + (rest @ posterior @ rest + logdet) / 2

    # A draw is linear in its normal numbers, so zeros give its mean and unit vectors its covariance.
    normal = np.c_[np.zeros(terms), np.eye(terms)]
    with enable_x64(True):
        given = [jnp.tile(x[:, None], terms + 1) for x in (score, information)] + [jnp.array([variance])]
        if memory is None:
            integral, draw = patterns.independent(*given)
        else:
            integral, draw = patterns.autoregressive(*given, jnp.array([memory]))
        drawn, squares = (np.asarray(x)[..., 0, :] for x in draw(mu, jnp.asarray(normal)))
    constant, pooled, precision = (float(x[0, 0]) for x in integral)
    for x in (-1, 0, mu):
        assert constant + pooled * x - precision * x**2 / 2 == pytest.approx(log_integral(x), abs=1e-5)
    np.testing.assert_allclose(drawn[:, 0], posterior @ (score - information * mu), atol=1e-12)
    root = drawn[:, 1:] - drawn[:, :1]
    np.testing.assert_allclose(root @ root.T, posterior, atol=1e-12)
    np.testing.assert_allclose(squares, (drawn * np.linalg.solve(prior, drawn)).sum(0))


def draw_values(rng, count, pairs):
    """The scales as a fit reports them, values (draw, cell, pair) on a 2 × 2 grid, and which are edges."""
    scale, positive = stats.lognorm(0.7, scale=0.15).rvs(count, random_state=rng), rng.random(count)
    share = rng.dirichlet([UNRELATED_WEIGHT, 1, 1, 1, 1], count)
    pattern = (rng.random((count, 1, pairs, 1)) > share.cumsum(1)[:, None, None, :-1]).sum(3)

    def from_slab(cells):
        shape, lean = (count, cells, pairs), positive[:, None, None]
        apart, width, wide_share = NARROW_SLAB
        narrow = rng.normal(np.where(rng.random(shape) < lean, apart, -apart), np.sqrt(1 - apart**2))
        mean = (2 * lean - 1) * stats.halfnorm.mean()
        return np.where(
            rng.random(shape) < wide_share, width * rng.normal(mean, np.sqrt(1 - mean**2), shape), narrow
        )

    mu, terms = from_slab(1), DEVIATION * rng.normal(size=(count, 4, pairs))
    ways = [from_slab(4), mu, mu + terms, mu + terms[:, [0, 0, 1, 1]], mu + terms[:, [0, 1, 0, 1]]]
    unrelated, _, cell, region, period = (share * [1, 0, *[DEVIATION**2] * 3]).T
    variances = {
        "slab": unrelated + cell,
        "shared_slab": 1 - unrelated,
        "region_slab": region,
        "period_slab": period,
    }
    hypers = {name: scale * np.sqrt(x) for name, x in variances.items()} | {"positive_share": positive}
    values = np.choose(pattern, ways)
    # Five degrees of freedom tell no value in the slab's gap from 0.
    return hypers, scale[:, None, None] * values, (pattern < 2) | (np.abs(values) >= GAP)


@pytest.mark.parametrize("partners", ["all", list(combinations("abcd", 2))], ids=["all", "listed"])
def test_posterior_matches_importance_sampling(partners):
    """A list of all pairs has no background, so the other schedule must give the same posterior."""
    table, count, rng = chain_table([[6, 6], [6, 6]], 4, seed=0), 300_000, np.random.default_rng(0)
    model, prior = jggm.PartialCorrelation(), field_prior(known_edges={("b", "a"): True, ("a", "d"): False})
    with enable_x64(True):
        unit = np.asarray(posterior_of(table, model, prior).model.data.unit)
    hypers, edge = draw_graphs(rng, count, 6)
    edge[:, :, 0], edge[:, :, 2] = 1, 0
    scales, values, counts = draw_values(rng, count, 6)
    counts[:, :, 0] = True
    coef, (spread, mean, shape) = edge * values, draw_hierarchy(rng, count, [5] * 4, 4)
    log_likelihood, sd = zip(
        *(
            integrate_diagonal(rows / unit[c], coef[:, c], mean[:, c], shape[:, c])
            for c, rows in enumerate(cell_values(table, (2, 2)))
        ),
        strict=True,
    )
    weight, sd = normalised(sum(log_likelihood)), np.stack(sd, 1)

    def check(name, replicates, reference, resolution):
        mean = np.tensordot(weight, reference, 1)
        error = np.sqrt(np.tensordot(weight**2, (reference - mean) ** 2, 1))
        assert_agrees(replicates, mean, expected_error=error, resolution=resolution, name=name)

    def gaps(corr):
        """Of the forced edge, between cells of one region, of one period, and of neither."""
        gap = np.abs(corr[..., [1, 2, 3], 0] - corr[..., :1, 0])
        return np.concatenate([gap, gap[..., :2] - gap[..., 2:]], axis=-1)

    found = samples(small_fit(table, model=model, prior=prior, partners=partners, **LONG))
    if partners != "all":  # The pair that is kept out is off the list.
        edge, counts, coef = (np.delete(x, 2, axis=2) for x in (edge, counts, coef))
    first, second = PairOrder(4, found.listed).all_ends
    edge, coef = edge * counts, coef * counts
    corr = coef * sd[..., first] * sd[..., second]
    check("edge_prob", found.edge_prob, edge, 0.07)
    check("noise_sd", found.noise_sd.mean(1) / unit, sd, 0.03)
    check("partial_corr", found.edge_draws.partial_corr.mean(1), corr, 0.04)
    # A cell's θ adds noise to a draw's partial correlation, which the coefficient is free of.
    theta = (unit / found.noise_sd) ** 2
    drawn = found.edge_draws.partial_corr * np.sqrt(theta[..., first] * theta[..., second])
    check("gaps", gaps(drawn).mean(1), gaps(coef), 0.025)
    for name, reference in (hypers | scales | spread).items():
        check(name, found.scalars[name].mean(1), reference, 0.25 * reference.std())
