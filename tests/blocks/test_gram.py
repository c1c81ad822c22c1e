import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jggm import InputError, blocks
from tests.blocks.helpers import assert_mean, jit


def test_importing_the_blocks_loads_no_table_or_plot_library_and_changes_no_setting():
    code = (
        "import sys, jax, jggm.blocks, jggm.numpyro; jggm.MRF(); jggm.Neighborhood();"
        "print([m for m in ('pandas', 'xarray', 'arviz', 'matplotlib') if m in sys.modules]);"
        "print(jax.numpy.result_type(float))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["[]", "float32"]


@pytest.mark.parametrize(
    ("dtype", "center", "compress"), [(np.float32, True, False), (np.float64, False, True)]
)
def test_statistics_match_dense_algebra_as_data_and_mask_change(dtype, tolerance, center, compress):
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(2, 3, 2, 3, 9, 4)) + 5).astype(dtype)  # chain, step, region, period, row, node
    sizes = rng.permuted(np.broadcast_to([0, 1, 2, 5, 8, 9], (2, 3, 6)), axis=2).reshape(2, 3, 2, 3)
    mask = rng.permuted(np.arange(9) < sizes[..., None], axis=-1)
    x[0, ..., 2] = 0.1
    x[~mask] = np.nan

    def step(_, data):
        stats = blocks.gram_stats(data[0], mask=data[1], center=center, compress=compress)
        return None, (stats, stats.gram)

    stats, gram = jax.device_get(jit(jax.vmap(lambda *data: lax.scan(step, None, data)[1]))(x, mask))
    assert {a.dtype for a in (gram, stats.n, stats.df, stats.sd, stats.scale)} == {np.dtype(dtype)}
    assert stats.root.shape[-2] == (4 if compress else 9)
    assert (stats.scale > 0).all()
    assert np.isfinite(stats.scale).all()
    np.testing.assert_array_equal(stats.n, sizes)
    np.testing.assert_array_equal(stats.df, np.maximum(sizes - center, 0))
    for cell in np.ndindex(sizes.shape):
        rows = x[cell][mask[cell]].astype(float)
        active = np.ptp(rows, axis=0) > 0 if len(rows) > 1 else np.full(4, len(rows) > center)
        sd = rows.std(0, ddof=1) if len(rows) > 1 else np.abs(rows).sum(0)
        rows = (rows - rows.mean(0) if center and len(rows) else rows) * active
        np.testing.assert_array_equal(stats.active[cell], active)
        np.testing.assert_allclose(gram[cell], rows.T @ rows, atol=tolerance)
        np.testing.assert_allclose(stats.sd[cell], np.where(active, sd, 1), atol=tolerance)


def test_gradient_of_the_gram_matrix_ignores_masked_rows(dtype, tolerance):
    rng = np.random.default_rng(1)
    x, weight, mask = rng.normal(size=(7, 3)), rng.normal(size=(3, 3)), np.arange(7) > 1
    x[~mask] = np.nan

    def total(x, compress):
        return (blocks.gram_stats(x, mask=mask, compress=compress).gram * weight.astype(dtype)).sum()

    expected = np.vstack([np.zeros((2, 3)), (x[mask] - x[mask].mean(0)) @ (weight + weight.T)])
    for gradient in jit(lambda x: [jax.grad(total)(x, c) for c in (False, True)])(x.astype(dtype)):
        assert gradient.dtype == dtype
        np.testing.assert_allclose(gradient, expected, atol=tolerance)


def test_a_large_mean_costs_float32_no_digits():
    x = (np.random.default_rng(2).normal(size=(500, 3)) + 1e5).astype(np.float32)
    gram = jit(lambda x: blocks.gram_stats(x).gram)(x)
    np.testing.assert_allclose(gram, 499 * np.cov(x.astype(float).T), atol=2e-3)


def test_cholesky_draws_have_the_regressions_mean_and_covariance(dtype):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(2, 2, 1, 6, 4)) @ rng.normal(size=(4, 4))  # step, region, period, row, node
    noise_sd, prior_sd = rng.uniform(0.5, 2, (2, 1, 4)), rng.uniform(0.2, 2, (4, 4)) * (1 - np.eye(4))

    def step(key, x):
        key, use = jax.random.split(key)
        stats = blocks.gram_stats(x, center=False)
        return key, blocks.draw_coefficients(use, stats, noise_sd=noise_sd, prior_sd=prior_sd)

    keys = jax.random.split(jax.random.key(0), 3000)
    draws = np.asarray(jit(jax.vmap(lambda key: lax.scan(step, key, jnp.asarray(x, dtype))[1]))(keys))
    assert draws.dtype == dtype
    assert not np.diagonal(draws, axis1=-2, axis2=-1).any()
    for step, region, node in np.ndindex(2, 2, 4):
        others = np.arange(4) != node
        rows = x[step, region, 0] / noise_sd[region, 0, node]
        covariance = np.linalg.inv(
            rows[:, others].T @ rows[:, others] + np.diag(prior_sd[node, others] ** -2)
        )
        error = draws[:, step, region, 0, node, others] - covariance @ rows[:, others].T @ rows[:, node]
        assert_mean(error, 0)
        assert_mean(error[:, :, None] * error[:, None], covariance)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones((2, 5, 3)), {}, r"x\[:, None\]"),
        (np.ones((5, 1)), {}, "two or more"),
        (np.ones((0, 3)), {}, r"shape \(0, 3\)"),
        (np.ones((5, 3), np.float16), {}, "float32 or float64"),
        (np.ones((5, 3)), {"mask": np.ones(4, bool)}, r"broadcasts to \(5,\)"),
        (np.ones((5, 3)), {"mask": np.arange(5)}, "booleans"),
        (np.array([[1, 2], [3, np.nan]]), {}, r"x\[1, 1\] is nan"),
    ],
)
def test_unusable_data_are_refused(x, options, message):
    with pytest.raises(InputError, match=message):
        blocks.gram_stats(x, **options)


def test_unusable_deviations_are_refused():
    ones = jnp.ones(3)
    stats = blocks.Stats(jnp.eye(3), ones[0], ones[0], ones > 0, ones, ones)
    with pytest.raises(InputError, match=r"noise_sd\[1\] is 0"):
        blocks.draw_coefficients(jax.random.key(0), stats, noise_sd=[1, 0, 1], prior_sd=1)
    with pytest.raises(InputError, match=r"prior_sd has the shape \(2, 2\)"):
        blocks.draw_coefficients(jax.random.key(0), stats, noise_sd=1, prior_sd=np.ones((2, 2)))
    with pytest.raises(InputError, match="gram_stats"):
        blocks.draw_coefficients(jax.random.key(0), np.eye(3), noise_sd=1, prior_sd=1)
