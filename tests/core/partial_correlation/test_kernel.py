"""The default model, against importance sampling from its definition, and its invariances."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import kve

from jggm._common.compat import enable_x64
from jggm._data.prepare import prepare_request
from tests.core.checks import assert_agrees, normalised
from tests.core.problems import (
    DEFAULT_PRIORS,
    MODEL,
    PRIORS,
    cell_values,
    chain_table,
    diagonal_power,
    draw_graphs,
    draw_hierarchy,
    draw_values,
    field_prior,
    posterior_of,
    quiet_fit,
    samples,
    small_fit,
    small_table,
)

FIRST, SECOND = np.triu_indices(4, 1)
LONG = {"chains": 24, "warmup": 100, "draws": 400, "thin": 2}


def integrate_diagonal(values, coef, mean, shape):
    """The log likelihood of b (draw, pair), and the mean of each θ_ii^(-1/2) given b.

    Node i gives [θ^(df/2) exp(−|θ x − f|² / 2θ)]^(1/2) with f = Σ_j b_ij x_j. If 1/θ is inverse Gaussian
    with this mean and shape, the integral of that is a Bessel function.
    """
    values = values - values.mean(0)
    gram, order = values.T @ values, diagonal_power(len(values) - 1) + 0.5
    matrix = np.zeros((len(coef), 4, 4))
    matrix[:, FIRST, SECOND] = matrix[:, SECOND, FIRST] = coef
    a = np.diag(gram) / 2 + shape
    b = ((matrix.reshape(-1, 4) @ gram).reshape(matrix.shape) * matrix).sum(2) / 2 + shape / mean**2
    z = np.sqrt(a * b)
    grid = np.geomspace(z.min(), z.max() + 1, 8000)
    bessel, lower = (np.interp(z, grid, np.log(kve(k, grid))) for k in (order, order - 0.5))
    log_likelihood = (matrix * gram).sum(2) / 2 + order / 2 * np.log(b / a) + bessel - z
    return (log_likelihood + np.log(shape) / 2 + shape / mean).sum(1), np.exp(lower - bessel) * (
        a / b
    ) ** 0.25


def test_posterior_matches_importance_sampling():
    """Shared values, eight learned hyperparameters, an empty cell, and edges forced in and out."""
    # Draws from the prior cover the posterior only if the data are few.
    table, count, rng = chain_table([[6, 6], [0, 6]], 4, seed=0), 300_000, np.random.default_rng(0)
    prior = field_prior(known_edges={("b", "a"): True, ("a", "d"): False})
    with enable_x64(True):
        unit = np.asarray(posterior_of(table, MODEL, prior).model.data.unit)
    hypers, edge = draw_graphs(rng, count, 6)
    edge[:, :, 0], edge[:, :, 2] = 1, 0
    scales, values = draw_values(rng, count, 6)
    coef, filled = edge * values, [0, 1, 3]
    cells = cell_values(table, (2, 2))
    spread, mean, shape = draw_hierarchy(rng, count, [5, 5, 0, 5], 4)
    log_likelihood, sd = zip(
        *(integrate_diagonal(cells[c] / unit[c], coef[:, c], mean[:, c], shape[:, c]) for c in filled),
        strict=True,
    )
    weight, sd = normalised(sum(log_likelihood)), np.stack(sd, 1)

    def check(name, replicates, reference, resolution):
        mean = np.tensordot(weight, reference, 1)
        error = np.sqrt(np.tensordot(weight**2, (reference - mean) ** 2, 1))
        assert_agrees(replicates, mean, expected_error=error, resolution=resolution, name=name)

    found = samples(small_fit(table, prior=prior, **LONG))
    check("edge_prob", found.edge_prob, edge, 0.07)
    check("edge", found.edge_draws.edge.mean(1), edge, 0.08)
    check("noise_sd", found.noise_sd.mean(1)[:, filled] / unit[filled], sd, 0.03)
    corr = coef[:, filled] * sd[..., FIRST] * sd[..., SECOND]
    check("partial_corr", found.edge_draws.partial_corr.mean(1)[:, filled], corr, 0.06)
    for name, reference in (hypers | scales | spread).items():
        check(name, found.scalars[name].mean(1), reference, 0.2 * reference.std())
    assert (found.edge_prob[:, :, 0] == 1).all()
    assert not found.edge_prob[:, :, 2].any()
    assert not found.partial_corr[:, 2].any()


def test_without_data_the_chains_return_the_priors(monkeypatch):
    def without_evidence(*args, **options):
        dataset = prepare_request(*args, **options)
        return replace(dataset, root=0 * dataset.root, active=np.zeros_like(dataset.active))

    monkeypatch.setattr("jggm._fit.prepare_request", without_evidence)
    found, levels = samples(small_fit(**LONG | {"chains": 40})), np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for name, prior in ({name: both[1] for name, both in PRIORS.items()} | DEFAULT_PRIORS).items():
        below = found.scalars[name][..., None] < prior.ppf(levels)
        assert_agrees(below.mean(1), levels, resolution=0.08, name=name)

    rng, count = np.random.default_rng(0), 50_000
    sd = rng.wald(*draw_hierarchy(rng, count, [11, 8, 0, 10], 4)[1:]) ** 0.5
    edge = draw_graphs(rng, count, 6)[1]
    corr = np.clip(edge * draw_values(rng, count, 6)[1] * sd[..., FIRST] * sd[..., SECOND], -1, 1)
    for name, replicates, reference in [
        ("edges", found.edge_prob.mean((1, 2)), edge.mean((1, 2))),
        ("size", abs(found.edge_draws.partial_corr).mean((1, 2, 3)), abs(corr).mean((1, 2))),
        (
            "sharing",
            found.edge_draws.partial_corr[:, :, ::3].prod(2).mean((1, 2)),
            corr[:, ::3].prod(1).mean(1),
        ),
    ]:
        error = reference.std() / count**0.5
        assert_agrees(replicates, reference.mean(), expected_error=error, resolution=0.03, name=name)


def test_units_change_nothing():
    table, factor = small_table(), np.array([1e-8, 1e8, 3.0, 1e-3])
    rescaled = table.assign(**(table[list("abcd")] * factor))
    plain, other = (samples(small_fit(t, warmup=50, draws=100)) for t in (table, rescaled))
    # The two runs share their random numbers, so they differ by far less than Monte Carlo error.
    np.testing.assert_allclose(other.edge_prob, plain.edge_prob, atol=1e-6)
    np.testing.assert_allclose(other.partial_corr, plain.partial_corr, atol=1e-6)
    np.testing.assert_allclose(other.noise_sd / factor, plain.noise_sd, rtol=1e-5)
    ratio = np.stack([factor[FIRST] / factor[SECOND], factor[SECOND] / factor[FIRST]], 1)
    filled = (slice(None), slice(None), [0, 1, 3])
    np.testing.assert_allclose(
        other.edge_draws.coef[filled] / ratio, plain.edge_draws.coef[filled], atol=1e-5
    )


def test_the_order_of_columns_changes_nothing():
    order, run = np.array([2, 0, 3, 1]), LONG | {"draws": 450}
    plain = samples(small_fit(**run)).edge_prob
    shuffled = samples(small_fit(variables=["abcd"[k] for k in order], seed=1, **run)).edge_prob
    matrix = np.zeros((*shuffled.shape[:2], 4, 4))
    matrix[..., order[FIRST], order[SECOND]] = matrix[..., order[SECOND], order[FIRST]] = shuffled
    assert_agrees(matrix[..., FIRST, SECOND] - plain, 0, resolution=0.09)


@pytest.mark.slow
def test_float32_follows_float64_on_ill_conditioned_data(data_dir):
    table = pd.read_csv(data_dir / "sachs.csv")
    run = {"space": "condition", "transform": "log", "warmup": 200, "draws": 400}
    wide, narrow = (quiet_fit(table, dtype=dtype, **run) for dtype in ("float64", "float32"))
    assert wide.partial_corr.sel(node="raf", neighbor="mek").max() > 0.9
    assert (narrow.edge_prob.sel(node="raf", neighbor="mek").drop_sel(condition="b2camp") > 0.5).all()
    # Once rounding tips one decision the runs may part, and then they differ by Monte Carlo error.
    error = np.sqrt((wide.edge_prob_mcse**2 + narrow.edge_prob_mcse**2).mean())
    assert np.sqrt(((wide.edge_prob - narrow.edge_prob) ** 2).mean()) < 2 * error < 0.06
    np.testing.assert_allclose(narrow.partial_corr, wide.partial_corr, atol=0.03)
    noise_sd = [samples(fit).noise_sd.mean((0, 1)) for fit in (narrow, wide)]
    np.testing.assert_allclose(*noise_sd, rtol=0.02)
