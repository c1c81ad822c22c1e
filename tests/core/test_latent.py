"""Ordered cuts of normal variables, against rejection sampling and the exact likelihood."""

import pickle
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import jggm
from jggm import blocks
from tests.core.checks import assert_agrees, normalised
from tests.core.problems import quiet_fit, samples

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
CUTS = [[0.9], [-0.6, 0.1, 0.8], [0.0, 1.2]]
RUN = {"transform": "latent", "chains": 2, "warmup": 200, "draws": 2500, "thin": 1, "devices": 1}


def cut(latent):
    return np.stack([np.searchsorted(cuts, z) for cuts, z in zip(CUTS, latent.T, strict=False)], 1)


def normal(seed, rows, nodes=3):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(nodes), CORR[:nodes, :nodes], rows)


@pytest.mark.parametrize("nodes", [2, 3])
def test_draws_match_rejection_sampling(nodes):
    """Each pattern of answers, some with the second missing, has the moments of the rows that show it."""

    def observe(latent):
        x = cut(latent).astype(float)
        x[::4, 1] = np.nan
        return x, np.nan_to_num(x, nan=4) @ 5 ** np.arange(nodes)

    def moments(latent, pattern):
        terms = np.c_[latent, latent * np.roll(latent, 1, 1)]
        return pd.DataFrame(terms).groupby(pattern).mean().loc[common].to_numpy()

    truth = normal(0, 1_000_000, nodes)
    shares = pd.Series(pattern := observe(truth)[1]).value_counts(normalize=True)
    common, precision = shares.index[shares > 0.03], np.linalg.inv(CORR[:nodes, :nodes])

    @jax.jit
    def chain(key, x):
        bounds = blocks.latent_bounds(x)
        keys, start = jax.random.split(key, 25), jax.numpy.zeros_like(bounds[0])
        return jax.lax.scan(lambda z, k: (blocks.draw_latent(k, z, bounds, precision), None), start, keys)[0]

    tables = [observe(normal(seed, 8000, nodes)) for seed in range(1, 49)]
    found = [moments(np.array(chain(jax.random.key(k), x)), seen) for k, (x, seen) in enumerate(tables)]
    assert_agrees(found, moments(truth, pattern), expected_error=0.005, resolution=0.1)


@pytest.mark.parametrize("rows", [12, 40])
def test_rescaling_few_rows_moves_their_correlation_by_little(rows):
    """Each draw is centred and rescaled, which no exact sampler does."""
    precision, pool = np.linalg.inv(CORR[:2, :2]), normal(0, 200_000, 2)

    def correlation(z):
        z = z - z.mean(axis=-2, keepdims=True)
        return z.prod(axis=-1).sum(axis=-1) / ((z**2).sum(axis=-2).prod(axis=-1)) ** 0.5

    @jax.jit
    def chain(key, bounds):
        def step(z, key):
            return (z := blocks.draw_latent(key, z, bounds, precision)), correlation(z)

        return jax.lax.scan(step, jax.numpy.zeros_like(bounds[0]), jax.random.split(key, 2100))[1][100:]

    rng, gaps, spreads = np.random.default_rng(0), [], []
    for seed in range(20):
        # A binary item and one of four points, in which every answer occurs
        x = np.argsort(np.argsort(normal(seed, rows, 2), axis=0), axis=0) * 4 // rows
        x[:, 0] = x[:, 0] == 3
        lower, upper = bounds = np.asarray(blocks.latent_bounds(x.astype(float)))
        fitting = (
            pool[((low <= pool) & (pool <= high)).all(axis=1)] for low, high in zip(lower, upper, strict=True)
        )
        exact = correlation(np.stack([rng.choice(each, 2000) for each in fitting], axis=1))
        found = np.asarray(chain(jax.random.key(seed), bounds))
        gaps.append(found.mean() - exact.mean())
        spreads.append(found.std() / exact.std())
    # A tenth of the correlation's own sampling error, (1 − ρ²) / √rows
    assert abs(np.mean(gaps)) + 3 * np.std(gaps) / np.sqrt(len(gaps)) < 0.064 / np.sqrt(rows)
    assert np.mean(spreads) == pytest.approx(1, abs=0.1)


def exact_posterior(x, rng):
    """The mean and deviation of the partial correlations, by importance sampling under a flat prior.

    The likelihood integrates the last variable's normal probability over the others, by quadrature.
    """
    nodes, (points, weights) = x.shape[1], np.polynomial.legendre.leggauss(12)
    first, second = np.triu_indices(nodes, 1)
    corr = np.tile(np.eye(nodes), (3000, 1, 1))
    step = rng.normal(size=(len(corr), len(first)))
    corr[:, first, second] = corr[:, second, first] = CORR[first, second] + 0.06 * step
    sound = np.linalg.eigvalsh(corr)[:, 0] > 0.01
    factor, log_weight = np.linalg.cholesky(corr[sound]), (step[sound] ** 2).sum(1) / 2
    cuts = [ndtri(np.r_[0, np.cumsum(np.bincount(column))] / len(x)) for column in x.T]
    for answers, count in zip(*np.unique(x, axis=0, return_counts=True), strict=True):
        white, mass = np.zeros((len(factor), 1, 0)), np.ones((len(factor), 1))
        for j, k in enumerate(answers):
            mean = (white * factor[:, None, j, :j]).sum(2)
            low, high = (ndtr((end - mean) / factor[:, j, j, None]) for end in cuts[j][k : k + 2])
            mass = mass * (high - low)
            if j < nodes - 1:
                level = (low[..., None] + (high - low)[..., None] * (points + 1) / 2).reshape(
                    len(mass), -1, 1
                )
                white = np.concatenate([white.repeat(12, 1), ndtri(level.clip(1e-15, 1 - 1e-15))], 2)
                mass = (mass[..., None] * weights / 2).reshape(len(mass), -1)
        log_weight += count * np.log(mass.sum(1) + 1e-300)
    theta, weight = np.linalg.inv(corr[sound]), normalised(log_weight)
    partial = -theta[:, first, second] / np.sqrt(theta[:, first, first] * theta[:, second, second])
    return weight @ partial, np.sqrt(weight @ (partial - weight @ partial) ** 2)


@pytest.mark.parametrize("nodes", [2, 3])
def test_a_fit_is_close_to_the_exact_posterior(nodes):
    """It rests on a pseudo-likelihood, so it is held to a fraction of the posterior's deviation."""
    x = cut(normal(0, 1000, nodes))
    mean, sd = exact_posterior(x, np.random.default_rng(0))
    found = samples(quiet_fit(x, **RUN))
    assert (abs(found.partial_corr[0] - mean) < 0.5 * sd).all(), (found.partial_corr, mean, sd)
    assert found.partial_corr_sd[0] == pytest.approx(sd, rel=0.35)


def test_a_run_goes_on_from_a_checkpoint_and_from_a_copy(tmp_path):
    x, run = cut(normal(0, 1000)), RUN | {"warmup": 20}
    whole = quiet_fit(x, **run | {"draws": 30})
    part = quiet_fit(x, **run | {"draws": 20}, checkpoint=tmp_path / "run.npz")
    resumed = quiet_fit(x, **run | {"draws": 30}, checkpoint=tmp_path / "run.npz")
    part.save(tmp_path / "fit.nc", chains=True)
    with warnings.catch_warnings(action="ignore", category=jggm.ConvergenceWarning):
        longer = [
            fit.extend(10) for fit in (pickle.loads(pickle.dumps(part)), jggm.load(tmp_path / "fit.nc"))
        ]
    for other in (resumed, *longer):
        np.testing.assert_array_equal(samples(other).noise_sd, samples(whole).noise_sd)
        np.testing.assert_allclose(np.linalg.inv(other.precision()), CORR, atol=0.1)
    with pytest.raises(jggm.InputError, match="differs in: transform"):
        quiet_fit(x, **run | {"transform": "rank"}, checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize("option", ["covariates", "subject"])
def test_what_the_rows_have_in_common_gives_no_edges_once_it_is_named(option):
    """Only the first two variables are joined. The table has the shape of the others, so little compiles."""
    rng, who = np.random.default_rng(0), np.arange(1000) // 25
    root = np.linalg.cholesky([[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]]).T
    latent = rng.normal(size=(1000, 3)) @ root
    if option == "covariates":
        column = rng.normal(size=1000)
        latent += column[:, None]
    else:
        # These subjects' levels have a partial correlation of 0.3 in an absent pair, as 40 can by chance.
        levels = np.linalg.qr(np.c_[np.ones(40), rng.normal(size=(40, 3))])[0][:, 1:] * 40**0.5
        levels = levels @ np.linalg.cholesky([[1, 0.7, 0], [0.7, 1, 0.22], [0, 0.22, 1]]).T
        column, latent = who, 0.5 * latent + 0.87 * levels[who]
    table = pd.DataFrame(cut(latent), columns=list("abc")).assign(other=column)
    table.loc[::40, "c"] = np.nan
    named, ignored = (
        quiet_fit(table, **RUN | {"draws": 300}, **{name: "other"}) for name in (option, "exclude")
    )
    assert ignored.edge_prob.sel(node="c").max() > 0.9
    assert named.edges()[["node", "neighbor"]].to_numpy().tolist() == [["a", "b"]]
    assert "imputed 25 missing values" in named.methods()


def test_bounds_leave_out_padding_and_constants():
    x = np.array([[0, 1, 5], [1, 1, np.nan], [1, 1, 7], [1, 1, 6], [9, 9, 9]])[None, None]
    lower, upper = ndtr(blocks.latent_bounds(x, mask=np.arange(5) < 4))[:, 0, 0]
    np.testing.assert_allclose(
        lower.T, [[0, 0.25, 0.25, 0.25, 0.5], [0.5] * 5, [0, 0, 2 / 3, 1 / 3, 0.5]], 1e-5
    )
    np.testing.assert_allclose(upper.T, [[0.25, 1, 1, 1, 0.5], [0.5] * 5, [1 / 3, 1, 1, 2 / 3, 0.5]], 1e-5)
