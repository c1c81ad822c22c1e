import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy.special import logsumexp

import jggm
from jggm import InputError, blocks
from jggm._common.compat import enable_x64
from tests.blocks.helpers import assert_mean, jit, normalised, patterns
from tests.core.problems import DEFAULT_PRIORS, ETAS, SCALES


def run(data, *, chains, steps, warmup=None, mask=None, sampler="pair", **settings):
    """One program, jit(vmap(scan)), in which `data(key, step)` gives each sweep new samples.

    Returns the draws, and the log density and its gradient at the last state on two more data sets.
    """

    def summarise(x):
        # A traced mask, so that the cells in the paper's field are not known while tracing either
        rows = None if mask is None else mask & jnp.isfinite(x[..., 0])
        return blocks.gram_stats(x, mask=rows, center=False)

    def step(state, inputs):
        number, key = inputs
        keys, progress = jax.random.split(key), None if warmup is None else number / warmup
        stats = summarise(data(keys[0], number))
        return blocks.sweep(keys[1], state, stats, sampler=sampler, progress=progress, **settings)

    def chain(key):
        keys = jax.random.split(key, 4)
        state = blocks.init(keys[0], summarise(data(keys[1], 0)), **settings)
        state, info = lax.scan(step, state, (jnp.arange(steps), jax.random.split(keys[2], steps)))
        x = data(keys[3], 0)
        probes = jnp.stack([x, 1.2 * x + 0.3, 0.8 * x - 0.3])
        density = jax.value_and_grad(lambda x: blocks.log_density(state, summarise(x), **settings))
        return info, (probes, *jax.vmap(density)(probes))

    return jax.device_get(jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), chains)))


def check_layout(info, dtype):
    floats = [info.edge_prob, info.partial_corr, info.precision, *info.hypers.values()]
    assert {x.dtype for x in floats} == {np.dtype(dtype)}
    assert all(np.isfinite(x).all() for x in floats)
    for matrix in info[:4]:
        np.testing.assert_array_equal(matrix, matrix.mT)
    eye = np.eye(info.edge.shape[-1], dtype=bool)
    np.testing.assert_array_equal(info.edge | eye, info.precision != 0)
    assert not info.edge_prob[..., eye].any()
    root = np.sqrt(info.precision[..., eye])
    implied = 2 * eye - info.precision / root[..., None] / root[..., None, :]
    np.testing.assert_allclose(info.partial_corr, implied.clip(-1, 1), atol=1e-5)


def regression_posterior(x, sizes, sd, eta1, eta_space):
    """The paper's model for three nodes in two regions: the mean of the graphs, and of each 1/σ².

    The graphs are enumerated and the coefficients integrated exactly. log σ² has a flat prior, and a grid.
    """
    variance, upper = np.exp(np.linspace(-6, 8, 500)), np.triu_indices(3, 1)
    graphs, noise, weights = np.zeros((64, 2, 3, 3)), np.zeros((64, 2, 3)), np.zeros(64)
    for k, bits in enumerate(patterns(2, 3)):
        graphs[k][:, *upper] = graphs[k].mT[:, *upper] = bits
        weights[k] = eta1 * bits.sum() + eta_space * (bits[0] == bits[1]).sum()
        for region, node in np.ndindex(2, 3):
            rows = x[region, 0, : sizes[region]]
            tau = 0.5 * sd[region, node] * np.where(graphs[k, region, node], 1, 0.3) * (np.arange(3) != node)
            values, vectors = np.linalg.eigh(rows * tau**2 @ rows.T)
            total = values + variance[:, None]
            log_likelihood = -(np.log(total) + (rows[:, node] @ vectors) ** 2 / total).sum(1) / 2
            weights[k] += logsumexp(log_likelihood)
            noise[k, region, node] = normalised(log_likelihood) @ (1 / variance)
    return np.tensordot(normalised(weights), graphs, 1), np.tensordot(normalised(weights), noise, 1)


@pytest.mark.parametrize(("dtype", "sampler"), [(np.float32, "pair"), (np.float64, "cholesky")])
def test_the_papers_model_follows_the_data_in_the_units_it_started_with(dtype, sampler, tolerance):
    rng, sizes = np.random.default_rng(0), np.array([12, 7, 2])
    x = rng.normal(size=(2, 3, 1, 12, 3))
    x[0, ..., 0] += 0.5 * x[0, ..., 1]
    x[1] = 2 * (x[1] + 0.2 * x[1][..., [0, 2, 1]])

    def data(key, step):
        """Another table half way, and at every step other signs, which keep the Gram matrix."""
        signs = jnp.where(step == 0, 1, jax.random.rademacher(key, (12, 1), dtype))
        return jnp.asarray(x, dtype)[step // 300] * signs

    info, (probes, density, gradient) = run(
        data,
        chains=24,
        steps=600,
        mask=np.arange(12) < sizes[:, None, None],
        sampler=sampler,
        model=jggm.Neighborhood(0.5, 0.3),
        prior=jggm.MRF.paper(eta_space=0.7),
    )
    check_layout(info, dtype)
    sd = np.stack([x[0, region, 0, : sizes[region]].std(0, ddof=1) for region in range(2)])
    for table, kept in enumerate([slice(50, 300), slice(350, 600)]):
        expected, noise = regression_posterior(x[table], sizes, sd, -0.5, 0.7)
        assert_mean(info.edge_prob[:, kept, :2, 0].mean(1), expected)
        assert_mean(info.edge[:, kept, :2, 0].mean(1), expected)
        assert_mean(np.diagonal(info.precision[:, kept, :2, 0], 0, -2, -1).mean(1), noise)
    assert not info.edge_prob[:, :, 2].any(), "the paper leaves a cell of two samples out"

    # The density is quadratic in the data, so a central difference is exact but for rounding.
    slope = (gradient[:, 0] * (probes[:, 1] - probes[:, 2])).reshape(24, -1).sum(1)
    assert density.dtype == gradient.dtype == dtype
    assert (slope < -1).all()
    rounding = 20 * np.finfo(dtype).eps * np.abs(density).max()
    np.testing.assert_allclose(density[:, 1] - density[:, 2], slope, atol=rounding + tolerance)


@pytest.mark.parametrize(
    ("dtype", "sizes", "prior", "names"),
    [
        (
            np.float32,
            [[400, 300], [0, 350]],
            None,
            {*ETAS, *SCALES, "region_slab", *DEFAULT_PRIORS},
        ),
        (
            np.float64,
            400,
            jggm.Bernoulli(0.2, known_edges={(1, 3): False}),
            {"eta1", "slab", "positive_share"},
        ),
    ],
    ids=["grid-float32", "single-float64"],
)
def test_the_default_model_tracks_a_stream_of_fresh_samples(dtype, sizes, prior, names, tolerance):
    sizes, units = np.array(sizes), np.array([1, 10, 0.1, 1, 3])
    corr = np.zeros((2, 5, 5))
    corr[0, [0, 1], [1, 2]], corr[1, [0, 3], [1, 4]] = [0.4, -0.35], [-0.4, 0.45]
    corr += corr.mT
    precision = (np.eye(5) - corr) / np.outer(units, units)
    factor, mask = np.linalg.cholesky(np.linalg.inv(precision)).mT, np.arange(400) < sizes[..., None]

    def data(key, step):
        return jax.random.normal(key, (*mask.shape, 5), dtype) @ jnp.asarray(factor, dtype)[step // 150]

    info, (probes, density, gradient) = run(data, chains=2, steps=300, warmup=80, mask=mask, prior=prior)
    check_layout(info, dtype)
    assert set(info.hypers) == names
    assert info.hypers["slab"][:, 80:].std(1).all()
    for regime, kept in enumerate([slice(80, 150), slice(200, 300)]):
        mean = jax.tree.map(lambda x, kept=kept: x[:, kept].mean((0, 1))[sizes > 0], info[:4])
        prob, _, partial_corr, drawn = mean
        assert (np.abs(prob - (corr[regime] != 0)) < 0.2).all()
        assert np.abs(partial_corr - np.eye(5) - corr[regime]).max() < 0.04
        assert np.abs((drawn - precision[regime]) * np.outer(units, units)).max() < 0.07
    if prior is not None:
        assert not info.edge_prob[..., 1, 3].any()

    # Half the pseudo-likelihood: node i's residual (XΘ)_i has the variance θ_ii.
    theta = info.precision[:, -1, None].astype(float)
    form = theta / np.diagonal(theta, 0, -2, -1)[..., None, :] @ theta
    rows = probes * mask[..., None]
    expected = -(rows @ form * rows).reshape(2, 3, -1).sum(2) / 4
    assert density.dtype == gradient.dtype == dtype
    np.testing.assert_allclose(np.diff(density), np.diff(expected), rtol=tolerance)
    np.testing.assert_allclose(gradient * units, -rows @ form / 2 * units, atol=tolerance)


def traced(call):
    """Run the checks, which need shapes alone, without compiling."""
    return jax.eval_shape(lambda x: call(jax.random.key(0), blocks.gram_stats(x)), jnp.zeros((2, 2, 6, 4)))


@pytest.mark.parametrize(
    "settings",
    [
        {"model": jggm.Neighborhood(rule="or"), "prior": jggm.MRF(gap_weight="inverse")},
        {"prior": jggm.MRF(adjacency=[(0, 1)], known_edges={(0, 3): 1.5})},
    ],
    ids=["two-indicators", "structure"],
)
def test_a_sweep_returns_the_types_it_was_given_without_64_bit_types(settings):
    def call(key, stats):
        state = blocks.init(key, stats, **settings)
        return state, blocks.sweep(key, state, stats, **settings)

    with enable_x64(False):
        before, (after, info) = traced(call)
    assert before == after
    assert (info.edge_prob.shape, info.edge_prob.dtype) == ((2, 2, 4, 4), np.float32)


def stacked(tree):
    return jax.tree.map(lambda x: x[None], tree)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda k, s: blocks.init(k, s, model="paper"), "jggm.Neighborhood"),
        (lambda k, s: blocks.init(k, s, prior=0.1), "jggm.Bernoulli"),
        (lambda k, s: blocks.init(k, s, prior=jggm.MRF(known_edges=[(0, 4)])), "variable 4"),
        (lambda k, s: blocks.init(k, s.root), "gram_stats"),
        (lambda k, s: blocks.init(k, stacked(s)), "jax.vmap"),
        (lambda k, s: blocks.sweep(k, s, s), "State from init"),
        (lambda k, s: blocks.sweep(k, stacked(blocks.init(k, s)), s), "jax.vmap"),
        (lambda k, s: blocks.sweep(k, blocks.init(k, s), s, sampler="cholesky"), "paper's model"),
        (lambda k, s: blocks.sweep(k, blocks.init(k, s), s, progress=jnp.zeros(2)), "progress has"),
        (lambda k, s: blocks.sweep(k, blocks.init(k, s), s, model=jggm.Neighborhood()), "another model"),
        (lambda k, s: blocks.log_density(blocks.init(k, s), s, prior=jggm.Bernoulli(0.1)), "another model"),
    ],
)
def test_mismatched_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        traced(call)
