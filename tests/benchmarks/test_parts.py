"""The benchmarks' own parts: a wrong yardstick, peer or score would make every comparison wrong."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.data.designs import DESIGNS, groups
from benchmarks.harness import scores
from benchmarks.harness.jobs import Unavailable
from benchmarks.peers import bayesian, lasso
from benchmarks.peers.numpy_sampler import PaperSampler, PlainPaperSampler
from jggm import simulate

REFERENCE = "tests/reference/single_expected.csv"


def square(values):
    """A 4 × 4 matrix whose upper triangle holds six values."""
    matrix = np.zeros((4, 4), dtype=np.asarray(values).dtype)
    matrix[np.triu_indices(4, 1)] = values
    return matrix


TRUTH = square([True, True, False, True, False, False])


def test_average_precision_lets_ties_enter_together():
    score = square([0.9, 0.5, 0.5, 0, 0, 0])
    assert scores.average_precision(score, TRUTH) == pytest.approx((1 + 2 / 3 + 3 / 6) / 3)
    assert np.isnan(scores.average_precision(score, np.zeros_like(TRUTH)))


def test_average_precision_matches_scikit_learn():
    metrics = pytest.importorskip("sklearn.metrics")
    truth = simulate.parallel_graphs(p=20).edges.values
    score = np.round(truth + np.random.default_rng(0).normal(size=truth.shape), 1)
    expected = metrics.average_precision_score(scores.pairs(truth), scores.pairs(score))
    assert scores.average_precision(score, truth) == pytest.approx(expected)


def test_discoveries_hold_the_expected_rate_and_count_the_real_one():
    found = scores.discoveries(square([1, 0.95, 0.8, 0.7, 0.1, 0]), TRUTH)
    assert found == pytest.approx({"selected": 3, "false": 1, "fdr": 1 / 3, "power": 2 / 3})
    assert scores.discoveries(square([0.5] * 6), TRUTH)["selected"] == 0


def test_curve_counts_true_positives_at_each_number_of_false_ones():
    score = square([6, 5, 4, 3, 2, 1])
    np.testing.assert_array_equal(scores.curve(score, TRUTH, [0, 0.5, 1, 3]), [2, 2, 3, 3])


@pytest.mark.parametrize("score", [np.zeros((2, 4, 4)), np.full((4, 4), np.nan)])
def test_scores_that_do_not_fit_are_refused(score):
    with pytest.raises(ValueError, match="The scores"):
        scores.average_precision(score, TRUTH)


@pytest.mark.parametrize("name", DESIGNS)
def test_designs_are_valid_and_differ_by_seed(name):
    sim = DESIGNS[name](0)
    assert np.linalg.eigvalsh(sim.precision.values).min() > 0
    assert list(sim.table.columns) == [*groups(sim).values(), *sim.edges.node.values]
    assert sim.edges.any() == (name != "noise")
    assert sim.table.isna().to_numpy()[:, 1:].mean() == pytest.approx(0.2 * (name == "missing"), abs=0.02)
    assert not sim.table.equals(DESIGNS[name](1).table)


@pytest.mark.slow
def test_numpy_sampler_matches_the_authors_program(data_dir, request):
    sachs = pd.read_csv(data_dir / "sachs.csv")
    x = np.log(sachs[sachs["condition"] == "cd3cd28"].iloc[:120, 1:])
    expected = pd.read_csv(request.config.rootpath / REFERENCE)
    i, j = (x.columns.get_indexer(expected[end]) for end in ("node", "neighbor"))
    sampler = PaperSampler((x - x.mean()).to_numpy(), slab=0.3, spike_ratio=0.2, q=0.2, center=False)
    for prob in sampler.run(warmup=500, draws=40_000):
        np.testing.assert_allclose(prob[i, j], expected["prob"], atol=0.05)


def test_the_plain_and_the_tuned_numpy_samplers_make_the_same_draws():
    x = simulate.single_graph(p=8, n=40, density=0.3).table.to_numpy()
    plain, tuned = (sampler(x).run(warmup=0, draws=20)[1] for sampler in (PlainPaperSampler, PaperSampler))
    np.testing.assert_allclose(plain, tuned, atol=1e-9)


def test_numpy_sampler_matches_quadrature_for_two_variables():
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1.0], [1.0, 9]], 30)
    gram, variance = x.T @ x, np.geomspace(0.01, 1000, 4000)

    def evidence(i, ratio):
        # β is integrated out by hand, and the prior of σ² is flat on this logarithmic grid.
        tau2 = (0.4 * ratio * x[:, i].std(ddof=1)) ** 2
        a, c = gram[1 - i, 1 - i] / variance + 1 / tau2, gram[0, 1] / variance
        return np.sum(variance**-15.0 * np.exp((c**2 / a - gram[i, i] / variance) / 2) / np.sqrt(a * tau2))

    odds = 0.02 / 0.98 * np.prod([evidence(i, 1) / evidence(i, 0.3) for i in (0, 1)])
    assert 0.1 < odds < 10
    for prob in PaperSampler(x, slab=0.4, spike_ratio=0.3, q=0.02, center=False).run(
        warmup=100, draws=15_000
    ):
        assert prob[0, 1] == pytest.approx(odds / (1 + odds), abs=0.025)


def test_bayesian_lasso_matches_importance_sampling():
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal(np.zeros(3), [[1, 0.7, 0.4], [0.7, 1, 0.6], [0.4, 0.6, 1]], 12)
    penalty, (i, j) = 3.0, np.triu_indices(3, 1)
    # Without the penalty off the diagonal, the posterior is Wishart with n + p + 1 degrees of freedom.
    root = np.linalg.cholesky(np.linalg.inv(x.T @ x + penalty * np.eye(3)))
    factors = root @ rng.standard_normal((100_000, 3, 16))
    proposals = factors @ factors.transpose(0, 2, 1)
    weights = np.exp(-penalty * np.abs(proposals[:, i, j]).sum(axis=1))
    sampler, total = bayesian.BayesianLasso(x, penalty=penalty), np.zeros((3, 3))
    for _ in range(6000):
        sampler.sweep()
        total += sampler.precision
    np.testing.assert_allclose(total / 6000, np.average(proposals, axis=0, weights=weights), atol=0.04)


def test_bdgraph_is_skipped_by_name_without_r(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Unavailable, match="BDgraph"):
        bayesian.bdgraph("bdgraph", np.zeros((5, 3)), 0.1, 1)


@pytest.mark.parametrize("method", ["glasso", "guo"])
def test_lasso_solutions_are_stationary_after_a_warm_start(method):
    pytest.importorskip("gglasso")
    sim = simulate.parallel_graphs(p=10, n=2000, density=0.2)
    solver = lasso.Solver(method, *lasso.covariances(sim.table, ["region"]))
    solver(5.0)
    theta = solver(2.0)
    weight = np.maximum(np.abs(theta).sum(axis=0), 1e-10) ** -0.5 if method == "guo" else 1
    pull = scores.pairs((np.linalg.inv(theta) - solver.cov) / (weight * 2.0 / np.sqrt(2000)))
    sign = scores.pairs(np.sign(theta))
    assert 0 < np.count_nonzero(sign) < sign.size
    assert np.median(np.abs(pull - sign)[sign != 0]) < 0.02
    assert np.abs(pull[sign == 0]).max() < 1.05


def test_tuning_walks_to_a_peak_far_from_its_start():
    assert lasso.climb(lambda k: -abs(k + 40), 0, lambda k: [k + 1, k - 1]) == -40
