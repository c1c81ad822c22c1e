import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, SA, DiscreteGibbs, Gibbs, Predictive, log_likelihood
from scipy.stats import multivariate_normal, norm

import jggm
from jggm import InputError, blocks
from jggm._common.arviz import import_arviz
from jggm._common.compat import enable_x64
from jggm._interop.kernel import positive_definite
from jggm.numpyro import GraphGibbs, graph_normal
from tests.blocks.helpers import assert_mean, jit

NODES, DRAWS = 6, 4000
# With so few edges the own and a shared scale would trade places, too seldom for batch means to measure.
UNSHARED = jggm.PartialCorrelation(shared_slab=0)
rng = np.random.default_rng(0)
GROUP = rng.permutation(np.repeat([0, 1], [200, 120]))
DOSE = rng.normal(size=len(GROUP))
LEVEL, EFFECT = rng.normal(0, 30, (2, NODES)), rng.normal(0, 2, NODES)
CORR = np.zeros((2, NODES, NODES))
CORR[:, [0, 1, 3], [1, 2, 4]], CORR[0, 4, 5] = [0.45, 0.45, -0.45], 0.4
CORR += CORR.mT
PRECISION = (np.eye(NODES) - CORR) / np.outer(*[np.linspace(0.5, 2, NODES)] * 2)
NOISE = np.einsum(
    "rij,rj->ri", np.linalg.cholesky(np.linalg.inv(PRECISION))[GROUP], rng.normal(size=(len(GROUP), NODES))
)
MEAN = LEVEL[GROUP] + DOSE[:, None] * EFFECT


def model(x, known):
    level = numpyro.sample("level", dist.Normal(0, 100).expand([2, NODES]))
    effect = numpyro.sample("effect", dist.Normal(0, 10).expand([NODES]))
    spread = numpyro.sample("unrelated", dist.Exponential(1.0))
    numpyro.deterministic("twice", 2 * spread)
    mean = jnp.where(known, MEAN, level[GROUP] + DOSE[:, None] * effect)
    graph_normal("x", mean, obs=x, space=GROUP, model=UNSHARED)


@pytest.fixture(scope="module")
def samples():
    """One compiled program, run with the means to be learned and with them known."""
    kernel = GraphGibbs(NUTS(model))
    mcmc = MCMC(kernel, num_warmup=300, num_samples=DRAWS, progress_bar=False, jit_model_args=True)

    @jit
    def run(known):
        mcmc.run(jax.random.key(0), MEAN + NOISE, known)
        return mcmc.get_samples() | mcmc.get_extra_fields()

    with enable_x64(True):
        return {"learned": jax.device_get(run(False)), "known": jax.device_get(run(True))}


def batch_means(draws):
    return draws.reshape(40, -1, *draws.shape[1:]).mean(1)


def test_means_and_effects_get_the_posterior_of_generalised_least_squares(samples):
    design = np.column_stack([GROUP == 0, GROUP == 1, DOSE])
    information = sum(np.kron(np.outer(z, z), PRECISION[g]) for z, g in zip(design, GROUP, strict=True))
    score = design.T @ np.einsum("rij,rj->ri", PRECISION[GROUP], MEAN + NOISE)
    covariance = np.linalg.inv(information)
    sd = np.sqrt(np.diag(covariance))

    learned = samples["learned"]
    draws = np.hstack([learned["level"].reshape(DRAWS, -1), learned["effect"]])
    assert not learned["diverging"].any()
    assert np.abs((draws.mean(0) - covariance @ score.ravel()) / sd).max() < 0.4
    assert np.abs((draws.mean(0) - np.append(LEVEL, EFFECT)) / sd).max() < 4
    # Half the pseudo-likelihood would give 1.4 and more. One variance is itself uncertain by about 6%.
    assert np.exp(np.log(draws.std(0) / sd).mean()) == pytest.approx(1, abs=0.08)
    # The draws' correlations follow the graphs that this sample shows, which stray from the true ones.
    shown = (2 * np.eye(NODES) - learned["x_partial_corr"].mean(0)) / np.outer(
        *[np.linspace(0.5, 2, NODES)] * 2
    )
    expected = np.linalg.inv(
        sum(np.kron(np.outer(z, z), shown[g]) for z, g in zip(design, GROUP, strict=True))
    )
    scale = np.sqrt(np.diag(expected))
    assert np.abs(np.corrcoef(draws.T) - expected / np.outer(scale, scale)).max() < 0.12


def test_the_graphs_of_the_residuals_are_recovered(samples):
    learned = samples["learned"]
    prob, joined = learned["x_edge_prob"].mean(0), CORR != 0
    assert prob[joined].min() > max(0.9, prob[~joined].max())
    # A sample can favour a false edge by chance, but then it does so with the means known too.
    np.testing.assert_allclose(prob, samples["known"]["x_edge_prob"].mean(0), atol=0.1)
    error = learned["x_partial_corr"].mean(0) - np.eye(NODES) - CORR
    for group in range(2):
        # It must beat the sample partial correlations of the true residuals, which it never saw.
        noise = NOISE[group == GROUP]
        inverse = np.linalg.inv(noise.T @ noise)
        sample = np.eye(NODES) - inverse / np.sqrt(np.outer(*[np.diag(inverse)] * 2))
        assert np.linalg.norm(error[group]) < np.linalg.norm(sample - CORR[group])
    assert (np.linalg.eigvalsh(learned["x_precision"]) > 0).all()


def test_other_sites_come_back_constrained_with_their_deterministic_values(samples):
    learned = samples["learned"]
    assert_mean(batch_means(learned["unrelated"]), 1)
    np.testing.assert_allclose(learned["twice"], 2 * learned["unrelated"])


@pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning")
def test_with_the_means_known_it_agrees_with_fit(samples):
    table = pd.DataFrame(NOISE).add_prefix("v").assign(group=GROUP)
    run = {"chains": 40, "warmup": 300, "draws": DRAWS // 40, "progress": False}
    fit = jggm.fit(table, space="group", model=UNSHARED, center=False, **run)
    expected = {"edge_prob": fit.edge_prob.values, "partial_corr": fit.partial_corr.values}
    expected |= {name: fit.to_arviz().posterior[name].values.mean() for name in ("eta1", "eta_space", "slab")}
    # Both runs have the same length, and so the same variance. But for an edge that is all but certain or
    # absent, it comes from a few sweeps, which only one of the runs may have had.
    own_error = {
        "edge_prob": fit.edge_prob_mcse.values,
        "partial_corr": fit.partial_corr_sd.values / DRAWS**0.5,
    }
    for name, value in expected.items():
        batches = batch_means(samples["known"][f"x_{name}"])
        variance = batches.var(0, ddof=1) / len(batches)
        error = np.sqrt(variance + np.maximum(variance, own_error.get(name, 0) ** 2))
        np.testing.assert_array_less(np.abs(batches.mean(0) - value), 5 * error + 1e-9, err_msg=name)


def test_pointwise_likelihood_and_predictions_use_each_rows_own_cell(dtype, tolerance):
    space, time = np.array([1, 0, 1, 1, 0]), np.array([2, 0, 0, 2, 0])
    rng = np.random.default_rng(1)
    factor, x, mean = (rng.normal(size=shape).astype(dtype) for shape in [(2, 3, 3, 6), (5, 3), (5, 3)])
    precision = factor @ factor.mT

    def model(x=None):
        graph_normal("x", mean, obs=x, space=space, time=time)

    @jit
    def program(precision):
        new = Predictive(model, {"x_precision": jnp.broadcast_to(precision, (4000, *precision.shape))})
        return log_likelihood(model, {"x_precision": precision[None]}, x)["x"][0], new(jax.random.key(0))["x"]

    density, new = jax.device_get(program(precision))
    assert density.dtype == new.dtype == dtype
    for row, covariance in enumerate(np.linalg.inv(precision.astype(float))[space, time]):
        expected = multivariate_normal(mean[row], covariance).logpdf(x[row])
        assert density[row] == pytest.approx(expected, rel=tolerance)
        error = new[:, row] - mean[row]
        assert_mean(error, 0)
        assert_mean(error[:, :, None] * error[:, None], covariance)


def test_only_a_precision_matrix_that_implies_too_much_variance_is_changed():
    covariance = np.linalg.inv(PRECISION[0])
    root = np.linalg.cholesky(50 * covariance).T
    repair = jit(
        lambda matrix: positive_definite(
            matrix, blocks.Stats(root, 50.0, jnp.array(50.0), *[np.ones(len(root), bool)] * 3)
        )
    )
    np.testing.assert_array_equal(repair(PRECISION[0]), PRECISION[0])

    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(PRECISION[0] * np.outer(sd, sd))
    broken = vectors * np.append(-0.3, values[1:]) @ vectors.T / np.outer(sd, sd)
    repaired = np.linalg.eigvalsh(repair(broken) * np.outer(sd, sd))
    np.testing.assert_allclose(repaired, np.append(values[0] / 2, values[1:]))


X = NOISE[:8, :3].astype(np.float32)


def one_step(kernel, key):
    state = kernel.init(key, 10, None, (), {})
    return state.z, kernel.sample(state, (), {}).z


def test_two_sites_a_discrete_block_and_vectorised_chains_compose():
    def model():
        shift = numpyro.sample("shift", dist.Normal()) * numpyro.sample("on", dist.Bernoulli(0.5))
        settings = {"model": jggm.Neighborhood(), "prior": jggm.Bernoulli(0.2)}
        graph_normal("a", shift, obs=X, **settings)
        with handlers.scope(prefix="b"):
            graph_normal("x", 0.0, obs=X, time=np.arange(8) // 2, **settings)

    kernel = GraphGibbs(Gibbs([(DiscreteGibbs(model), ["on"]), (NUTS(model), None)]))
    with enable_x64(False):
        keys = jax.random.split(jax.random.key(0), 2)
        before, after = jax.eval_shape(jax.vmap(lambda key: one_step(kernel, key)), keys)
    assert jax.tree.map(jnp.shape, before) == jax.tree.map(jnp.shape, after)
    shapes = [after[name].shape for name in ("shift", "on", "a_edge_prob", "b/x_precision")]
    assert shapes == [(2,), (2,), (2, 3, 3), (2, 4, 3, 3)]


def in_plate():
    with numpyro.plate("rows", 8):
        graph_normal("x", 0.0, obs=X)


def two_groups(x=None, space=GROUP[:40]):
    level = numpyro.sample("level", dist.Normal().expand([3]).to_event(1))
    mean = jnp.broadcast_to(level, (len(space), 3))
    prior = jggm.MRF(-1.0, 0.5, adjacency=1 - np.eye(2))
    graph_normal("x", mean, obs=x, space=space, model=jggm.Neighborhood(), prior=prior)


@pytest.fixture(scope="module")
def short_run():
    mcmc = MCMC(GraphGibbs(NUTS(two_groups)), num_warmup=20, num_samples=30, progress_bar=False)
    with enable_x64(True):
        fields = ("potential_energy", "num_steps", "adapt_state.step_size")
        mcmc.run(jax.random.key(0), NOISE[:40, :3], extra_fields=fields)
    return mcmc


def log_likelihood_by_scipy(draws, rows):
    covariances = np.linalg.inv(draws["x_precision"])
    return np.array(
        [
            [multivariate_normal(level, covariance[GROUP[row]]).logpdf(NOISE[row, :3]) for row in rows]
            for level, covariance in zip(draws["level"], covariances, strict=True)
        ]
    )


def test_extra_fields_are_those_of_the_inner_kernel(short_run):
    fields, draws = short_run.get_extra_fields(), jax.device_get(short_run.get_samples())
    joint = log_likelihood_by_scipy(draws, range(40)).sum(1) + norm.logpdf(draws["level"]).sum(1)
    np.testing.assert_allclose(fields["potential_energy"], -joint)
    assert fields["num_steps"].shape == fields["adapt_state.step_size"].shape == (30,)
    assert fields["num_steps"].min() >= 1


def test_arviz_reads_a_run(short_run):
    found, draws = import_arviz().from_numpyro(short_run, log_likelihood=True), short_run.get_samples()
    np.testing.assert_array_equal(found.posterior["x_edge_prob"][0], draws["x_edge_prob"])
    np.testing.assert_allclose(found.log_likelihood["x"][0], log_likelihood_by_scipy(draws, range(40)))
    assert found.sample_stats["n_steps"].shape == (1, 30)


def test_new_rows_may_lack_the_last_group_but_not_add_one():
    def model(space, time, x=None):
        graph_normal("x", np.zeros((3, NODES)), obs=x, space=space, time=time)

    precision = PRECISION[:, None] * np.array([1, 4, 9])[:, None, None]
    draws = {"x_precision": np.broadcast_to(precision, (4000, *precision.shape))}
    space, time = np.array([0, 0, 0]), np.array([1, 0, 1])
    density = jit(lambda draws: log_likelihood(model, draws, space, time, NOISE[:3]))(draws)["x"]
    new = jit(lambda draws: Predictive(model, draws)(jax.random.key(0), space, time))(draws)["x"]
    for row, covariance in enumerate(np.linalg.inv(precision)[space, time]):
        assert density[0, row] == pytest.approx(multivariate_normal(cov=covariance).logpdf(NOISE[row]))
        assert_mean(np.asarray(new)[:, row] ** 2, np.diag(covariance))
    for groups in ((space + 2, time), (None, time)):
        with pytest.raises(InputError, match="that the model was fitted to"):
            log_likelihood(model, draws, *groups, NOISE[:3])


def with_taken_name():
    graph_normal("x", numpyro.sample("x_eta1", dist.Normal()), obs=X, model=jggm.Neighborhood())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: numpyro.sample("a", dist.Normal()), "no graphs"),
        (lambda: graph_normal("x", X), "obs="),
        (lambda: graph_normal("x", 0.0, obs=X[:, 0]), r"\(row, node\)"),
        (lambda: graph_normal("x", np.zeros(8), obs=X), r"broadcasts to \(8, 3\)"),
        (lambda: graph_normal("x", 0.0, obs=X * [1, np.nan, 1]), r"obs\[0, 1\] is nan"),
        (lambda: graph_normal("x", 0.0, obs=X, space=list("aabbaabb")), "np.unique"),
        (lambda: graph_normal("x", 0.0, obs=X, time=np.arange(8) - 1), r"time\[0\] is -1"),
        (lambda: graph_normal("x", 0.0, obs=X, space=jnp.arange(8) // 4), "traced"),
        (in_plate, "plate"),
        (with_taken_name, "'x_eta1'"),
    ],
)
def test_unusable_models_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        jax.eval_shape(lambda key: one_step(GraphGibbs(NUTS(model)), key), jax.random.key(0))


def test_unusable_kernels_are_refused():
    def model():
        graph_normal("x", numpyro.sample("a", dist.Normal()), obs=X)

    with pytest.raises(InputError, match="GraphGibbs"):
        jax.eval_shape(lambda key: one_step(NUTS(model), key), jax.random.key(0))
    for inner in (model, SA(model), NUTS(potential_fn=jnp.sum)):
        with pytest.raises(InputError, match=r"NUTS\(model\)"):
            GraphGibbs(inner)
    with pytest.raises(InputError, match=r"jax\.vmap"):
        one_step(GraphGibbs(NUTS(model)), jax.random.split(jax.random.key(0)))
