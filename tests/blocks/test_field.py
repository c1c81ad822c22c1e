import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from jax import lax
from numpyro.infer.util import log_density
from scipy.special import logsumexp
from scipy.stats import chi2

from jggm import InputError, blocks
from jggm.numpyro import MarkovRandomField
from tests.blocks.helpers import assert_mean, field_weights, jit, normalised, pattern_number, patterns


def assert_frequencies(edges, probability):
    """Pearson's test on independent patterns, with the rare ones pooled."""
    seen = np.bincount(pattern_number(edges), minlength=len(probability))
    expected = probability * len(edges)
    group = np.where(expected < 10, len(expected), np.arange(len(expected)))
    seen, expected = (np.bincount(group, counts)[np.unique(group)] for counts in (seen, expected))
    assert chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1) > 1e-5


def test_the_update_keeps_the_prior_when_the_data_are_redrawn_at_every_step(dtype):
    """Gibbs on the joint distribution of indicators and data, whose margin is the field itself."""
    space = np.array([[9, 0.8, 0], [0.8, 9, 0], [0, 0, 9]])
    etas = {"eta1": np.array([-0.6, 0.2])[:, None], "eta_space": space, "eta_time": 0.5}

    def step(edge, key):
        keys = jax.random.split(key)
        y = edge + jax.random.normal(keys[0], edge.shape, dtype)
        edge, prob = blocks.update_field(keys[1], edge, y - 0.5, **etas)
        return edge, prob

    def chain(key):
        edge, prob = lax.scan(step, jnp.ones((3, 2, 40), bool), jax.random.split(key, 30))
        return jnp.moveaxis(edge, 2, 0), jnp.moveaxis(prob[-1], 2, 0)

    edge, prob = jax.device_get(jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), 200)))
    expected = normalised(field_weights([-0.6, 0.2], space, 0.5, 3, 2))
    assert (edge.dtype, prob.dtype) == (bool, dtype)
    assert_frequencies(edge.reshape(-1, 3, 2), expected)
    assert_mean(prob.reshape(-1, 3, 2), np.tensordot(expected, patterns(3, 2), 1))


def test_the_update_finds_the_posterior_under_a_coupling_that_freezes_single_cells():
    evidence, time = np.random.default_rng(0).normal(0, 0.4, (3, 3)), np.array([3.0, 0.2])

    def chain(key):
        def step(edge, key):
            return blocks.update_field(key, edge, evidence, eta1=-0.1, eta_space=4.0, eta_time=time)

        return lax.scan(step, jnp.zeros((3, 3), bool), jax.random.split(key, 10))[0]

    edge = np.asarray(jit(jax.vmap(chain))(jax.random.split(jax.random.key(1), 4000)))
    assert_frequencies(edge, normalised(field_weights(evidence - 0.1, 4.0, time, 3, 3)))


def test_the_normaliser_and_its_gradient_match_enumeration(dtype, tolerance):
    etas = np.random.default_rng(2).uniform(-2, 2, (2, 3, 4)).astype(dtype)

    def total(eta):
        return blocks.log_normalizer(eta[0], eta[1], eta[2:], regions=3, periods=3)

    program = jax.vmap(lambda etas: lax.scan(lambda _, eta: (_, jax.value_and_grad(total)(eta)), 0, etas)[1])
    value, gradient = jax.device_get(jit(program)(etas))
    assert value.dtype == gradient.dtype == dtype
    statistics = np.array([field_weights(e[0], e[1], e[2:], 3, 3) for e in np.eye(4)])
    for k in np.ndindex(2, 3):
        weight = etas[k].astype(float) @ statistics
        np.testing.assert_allclose(value[k], logsumexp(weight), atol=tolerance)
        np.testing.assert_allclose(gradient[k], statistics @ normalised(weight), atol=tolerance)


@pytest.mark.parametrize(
    ("grid", "dtype"), [((3, 3), np.float32), ((4, 1), np.float64), ((1, 4), np.float64)], ids=str
)
def test_the_distribution_matches_enumeration(grid, dtype, tolerance):
    etas, every = np.array([[-0.7, 0.6, 0.9], [0.3, -0.5, -0.8]], dtype), patterns(*grid)

    def field(etas):
        return MarkovRandomField(*etas.T, regions=grid[0], periods=grid[1])

    @jit
    def program(etas, key):
        gradient = jax.grad(lambda etas: field(etas).log_prob(every[5]).sum())(etas)
        return field(etas).log_prob(every[:, None]), gradient, field(etas).sample(key, (20_000,))

    log_prob, gradient, draws = jax.device_get(program(etas, jax.random.key(3)))
    assert log_prob.dtype == dtype
    assert draws.shape == (20_000, 2, *grid)
    statistics = np.array([field_weights(*unit, *grid) for unit in np.eye(3)])
    for k, eta in enumerate(etas):
        expected = normalised(eta.astype(float) @ statistics)
        np.testing.assert_allclose(log_prob[:, k], np.log(expected), atol=tolerance)
        np.testing.assert_allclose(gradient[k], statistics[:, 5] - statistics @ expected, atol=tolerance)
        assert_frequencies(draws[:, k], expected)


def test_draws_on_a_grid_too_large_to_enumerate_have_the_moments_of_the_normaliser():
    def score(key):
        """The gradient of a log probability has mean zero over draws from that distribution."""
        etas = jnp.array([-0.05, 0.1, 0.6], jnp.float32)
        edge = MarkovRandomField(*etas, regions=16, periods=13).sample(key)
        return jax.jacfwd(lambda etas: MarkovRandomField(*etas, regions=16, periods=13).log_prob(edge))(etas)

    assert_mean(jit(jax.vmap(score))(jax.random.split(jax.random.PRNGKey(4), 500)), 0)


def test_the_distribution_serves_in_a_plate_and_passes_through_jit():
    def model(field):
        with numpyro.plate("edges", 5):
            return numpyro.sample("edge", field)

    @jit
    def program(field):
        edge = numpyro.handlers.seed(model, 0)(field)
        return edge, log_density(model, (field,), {}, {"edge": edge})[0]

    edge, density = program(MarkovRandomField(-0.5, 0.4, 0.3, regions=2, periods=2, validate_args=True))
    expected = normalised(field_weights(-0.5, 0.4, 0.3, 2, 2))[pattern_number(edge)]
    assert edge.shape == (5, 2, 2)
    np.testing.assert_allclose(density, np.log(expected).sum())


def update(edge=None, evidence=None, **etas):
    edge = np.zeros((2, 3), bool) if edge is None else edge
    evidence = np.zeros((2, 3)) if evidence is None else evidence
    return blocks.update_field(jax.random.key(0), edge, evidence, eta1=0.0, **etas)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: update(evidence=np.zeros((3, 2))), "same shape"),
        (lambda: update(edge=np.full((2, 3), 0.5)), r"edge\[0, 0\] is 0.5"),
        (lambda: update(evidence=np.full((2, 3), np.inf)), "finite"),
        (lambda: update(eta_space=np.ones(2)), "square matrix"),
        (lambda: update(eta_space=np.array([[0, 1], [2, 0]])), "symmetric"),
        (lambda: update(eta_time=np.ones(3)), r"broadcasts to \(2,\)"),
        (lambda: blocks.log_normalizer(np.zeros(2), regions=2, periods=2), "eta1 has the shape"),
        (lambda: blocks.log_normalizer(0.0, regions=0, periods=2), "regions=0"),
        (lambda: MarkovRandomField(0.0, regions=2, periods=1.5), "periods=1.5"),
        (lambda: MarkovRandomField(0.0, regions=2, periods=3).log_prob(np.zeros((3, 2))), r"\(2, 3\)"),
    ],
)
def test_unusable_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("regions", "eta1", "eta_time"), [(150, -1.0, 0.5), (40, -3.0, -3.0), (64, 0.1, 0.0)]
)
def test_the_normalizer_of_many_regions_and_its_gradient_hold_in_float32(regions, eta1, eta_time):
    """Uncoupled regions are so many independent chains."""

    def at(eta, regions):
        return blocks.log_normalizer(eta[0], np.float32(0), eta[1], regions=regions, periods=3)

    eta = np.array([eta1, eta_time], np.float32)
    for many, one in zip(*(jax.value_and_grad(at)(eta, count) for count in (regions, 1)), strict=True):
        np.testing.assert_allclose(many, regions * one, rtol=1e-3)
