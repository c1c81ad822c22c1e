"""The steps on η given the graphs, against quadrature, and the updates of the noise precisions."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jggm
from jggm._core.field.prior import graph_log_likelihood
from jggm._core.gig import update_gig
from jggm._core.hyper import Walker, constrain, init_walker, overrelax, update_walker
from jggm._core.pairs.schedule import from_matrix, round_robin
from jggm._core.warmup import warmup_at
from tests.core.checks import assert_agrees, field_statistics, normalised, patterns
from tests.core.problems import ETAS, PRIORS, field_prior, graph_prior_of

NODES, GRID, TIMES = 7, (3, 3), [0.0, 1.0, 4.0]
FIRST, SECOND = np.triu_indices(NODES, 1)
# The first pair is forced in, the second out, and the next two have log odds of their own.
KNOWN = {(0, 1): True, (0, 2): False, (0, 3): 1.5, (0, 4): -1.0}
OFFSET = np.array([1.5, -1.0, *np.zeros(len(FIRST) - 4)])
WARMUP = 200

pytestmark = pytest.mark.usefixtures("x64")


def exact(etas, edge, **structure):
    every, found = field_statistics(patterns(*GRID), **structure), field_statistics(edge, **structure)
    every, ways = np.unique(every, axis=0, return_counts=True)
    total = etas @ found.sum(0)
    for offset, count in zip(*np.unique(OFFSET, return_counts=True), strict=True):
        total -= count * logsumexp(etas @ every.T + offset * every[:, 0] + np.log(ways), axis=1)
    return total


def against(etas, edge, changed, **structure):
    """The log probability of each edge's pattern against the one with the cells `changed` reversed."""
    gain = field_statistics(edge, **structure) - field_statistics(edge ^ changed, **structure)
    return -np.logaddexp(0, -(etas @ gain.T + OFFSET * gain[:, 0])).sum(1)


def pseudo(etas, edge, **structure):
    cells = np.eye(9, dtype=bool).reshape(9, *GRID)
    return sum(against(etas, edge, cell, **structure) for cell in cells)


def composite(etas, edge, **structure):
    """Regions 0 and 1 form one cluster, and region 2 another."""
    clusters = np.array([[[1], [1], [0]], [[0], [0], [1]]], bool)
    return pseudo(etas, edge, **structure) + sum(
        against(etas, edge, cells, **structure) for cells in clusters
    )


def walk(prior, edge):
    """Draws (chain, step) of the learned η, and the walker at the end of warm-up and of the run."""
    matrix = np.zeros((9, NODES, NODES), bool)
    matrix[:, FIRST, SECOND] = edge.reshape(-1, 9).T
    log_likelihood = graph_log_likelihood(prior, from_matrix(round_robin(NODES), matrix)[:, :, :1])

    def log_posterior(position):
        values, log_prior = constrain(prior.hypers, position)
        return log_prior + log_likelihood(values)

    move = overrelax if prior.normalizer == "exact" else partial(update_walker, steps=3)

    def step(walker, inputs):
        walker = move(inputs[0], walker, log_posterior, warmup_at(inputs[1]))
        return walker, (walker, constrain(prior.hypers, walker.position)[0])

    def chain(key):
        start = init_walker(prior.hypers, {"eta1": -3.0, "eta_space": 1.9, "eta_time": 0.02}, 5000)
        return jax.lax.scan(step, start, (jax.random.split(key, 800), (np.arange(800) + 0.5) / WARMUP))[1]

    return jax.tree.map(np.asarray, jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), 32)))


MEMBER = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 0]], bool)
PAPER = {"eta1": None, "eta_space": stats.uniform(0, 2), "eta_time": stats.uniform(0, 2)}
GIVEN = {name: PRIORS[name][1] for name in ETAS}


@pytest.mark.parametrize(
    ("prior", "priors", "likelihood", "structure"),
    [
        (field_prior(known_edges=KNOWN, gap_weight="inverse"), GIVEN, exact, {"time": [2, 2 / 3]}),
        (jggm.MRF.paper(known_edges=KNOWN), PAPER, pseudo, {"member": MEMBER}),
        (
            field_prior(known_edges=KNOWN, adjacency=[(0, 1)]),
            GIVEN,
            composite,
            {"space": np.outer([1, 1, 0], [1, 1, 0])},
        ),
    ],
    ids=["exact", "pseudo", "composite"],
)
def test_eta_matches_quadrature_and_adaptation_ends_with_warm_up(prior, priors, likelihood, structure):
    every = patterns(*GRID).astype(bool)
    truth = normalised(field_statistics(every, **structure) @ [-0.3, 0.6, 0.5])
    edge = np.random.default_rng(0).choice(every, len(FIRST), p=truth)
    edge[0], edge[1] = True, False

    # Midpoints of equal steps, over all but the priors' far tails
    axes, steps = [], (np.arange(40) + 0.5) / 40
    for name, (low, high) in zip(ETAS, [(-1.5, 0.9), (0, 2), (0, 2)], strict=True):
        axes.append(np.array([-0.5]) if priors[name] is None else low + (high - low) * steps)
    etas = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
    learned = {name: etas[:, k] for k, name in enumerate(ETAS) if priors[name] is not None}
    log_prior = sum(priors[name].logpdf(values) for name, values in learned.items())
    weight = normalised(log_prior + likelihood(etas, edge[2:], **structure))

    walker, draws = walk(
        graph_prior_of(prior, structure.get("member", np.ones(GRID, bool)), TIMES, NODES), edge
    )
    for name, values in learned.items():
        mean = weight @ values
        standard = (draws[name][:, WARMUP:] - mean) / np.sqrt(weight @ (values - mean) ** 2)
        assert_agrees(standard.mean(1), 0, resolution=0.12, name=name)
        assert_agrees((standard**2).mean(1), 1, resolution=0.15, name=f"variance of {name}")
    for tuned in (walker.factor,) if likelihood is exact else (walker.factor, walker.log_step):
        assert (tuned[:, WARMUP - 1] != tuned[:, WARMUP // 2]).any()
        assert (tuned[:, WARMUP:] == tuned[:, WARMUP - 1 : WARMUP]).all()


@pytest.mark.parametrize("scale", [0.02, 1.0, 8.0])
def test_over_relaxation_keeps_a_skewed_density_whatever_its_tuning(scale):
    truth = stats.loggamma(1.5)
    start = truth.rvs((40_000, 1), random_state=0)

    def move(key, position):
        walker = Walker(position, np.full((1, 1), scale), np.zeros(()), np.zeros(1))
        return overrelax(key, walker, lambda x: (1.5 * x - jax.numpy.exp(x)).sum(), None).position

    step, found = jax.jit(jax.vmap(move)), [start]
    for key in jax.random.split(jax.random.key(0), 4):
        found.append(np.asarray(step(jax.random.split(key, len(start)), found[-1])))
    levels = np.array([0.01, 0.2, 0.5, 0.8, 0.99])
    assert_agrees(found[-1] < truth.ppf(levels), levels, resolution=0.02)
    if scale == 1:
        assert stats.spearmanr(found[0], found[1]).statistic < -0.5


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_noise_precisions_reach_their_conditional_from_far_away(dtype):
    shape, rate, inverse_rate = np.array(
        [[0.5, 0.5, 0], [0, 1, 1], [2.5, 3, 0.4], [200, 5e4, 4e4], [5e4, 1e-3, 0], [3, 1e12, 0]], dtype
    ).T
    value, step = np.ones((20_000, len(shape)), dtype), jax.jit(update_gig)
    for key in jax.random.split(jax.random.key(0), 6):
        value = step(key, value, shape, rate, inverse_rate)
    assert value.dtype == dtype

    levels = np.array([0.01, 0.2, 0.5, 0.8, 0.99])
    for values, a, b, c in zip(np.log(np.asarray(value, float)).T, shape, rate, inverse_rate, strict=True):
        grid = np.median(values) + values.std() * np.linspace(-15, 15, 20_001)
        mass = normalised(float(a) * grid - float(b) * np.exp(grid) - float(c) * np.exp(-grid))
        assert_agrees(values[:, None] < np.interp(levels, mass.cumsum(), grid), levels, resolution=0.02)
