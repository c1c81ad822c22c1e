"""The exchange between an edge and a chance association, against quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jggm._core.partial_correlation import chance, slab
from tests.core.checks import assert_agrees

pytestmark = pytest.mark.usefixtures("x64")
INFORMATION, ESTIMATE = np.array([140.0, 90, 200]), np.array([0.2, 0.12, 0.17])
CENTRE, VARIANCE, ODDS, LANES = 0.05, 0.004, -0.4, 20_000


def exchanged(odds, start):
    own = slab.slabs(slab.Shape(0.95, 4.0, 0.03), {"slab": 0.15, "shared_slab": 0.1}, jnp.float64)[0]
    score, information = (x[:, None, None] for x in (INFORMATION * ESTIMATE, INFORMATION))
    given = (own, score, information, CENTRE, jnp.full((1, 1), VARIANCE), odds, jnp.ones((3, 1, 1), bool))
    rng, step = np.random.default_rng(0), jax.jit(chance.exchange)
    edge, u = jnp.full((3, 1, LANES), start), jnp.zeros((1, LANES))
    for _ in range(40):
        edge, u = step(*given, edge, u, rng.random((1, LANES)), rng.normal(size=(1, LANES)))
    return own, np.asarray(edge[0, 0]), np.asarray(u[0])


def test_the_exchange_finds_the_odds_of_everywhere_against_nowhere():
    own, present, drawn = exchanged(ODDS, False)
    u, (d, step) = np.linspace(-0.5, 0.5, 401), np.linspace(-2, 2, 2001, retstep=True)

    def likelihood(value):
        return np.exp(-INFORMATION * (value[..., None] - ESTIMATE) ** 2 / 2)

    prior = stats.norm.pdf(u, 0, VARIANCE**0.5)
    nowhere = prior * likelihood(u).prod(-1)
    each = (
        np.einsum("udc,d->uc", likelihood(u[:, None] + CENTRE + d), np.exp(slab.log_mixture(own, d))) * step
    )
    everywhere = prior * each.prod(-1) * np.exp(3 * ODDS)
    total = (nowhere + everywhere).sum()
    assert 0.1 < everywhere.sum() / total < 0.9
    assert_agrees(present, everywhere.sum() / total, resolution=0.02)
    assert_agrees(drawn, u @ (nowhere + everywhere) / total, resolution=0.003)


@pytest.mark.parametrize(("odds", "start"), [(-np.inf, False), (np.inf, True)])
def test_a_known_edge_stays(odds, start):
    assert (exchanged(odds, start)[1] == start).all()
