import jax
import numpy as np
import pytest
from scipy.optimize import minimize

from jggm._common.errors import DataWarning, InputError
from jggm._results.fit import Fit
from tests.results.fabricate import make_dataset, make_fit, make_samples

P = 5
UPPER = np.triu_indices(P, 1)
CYCLE = np.isin(UPPER[1] - UPPER[0], (1, P - 1))


def fit_of(tables, prob):
    prob = np.atleast_2d(prob).astype(float)
    space = ("group", list("abcd"[: len(tables)]))
    return make_fit(np.full((8, *prob.shape), 0.3), prob=prob, tables=tables, space=space)


def correlated(n, p=P, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)) @ rng.normal(size=(p, p))


def assert_optimal(precision, table, pairs, ridge=0.0):
    """Definite, zero off the graph, and with an inverse that matches the data on it."""
    p = len(precision)
    graph = np.eye(p, dtype=bool)
    graph[np.triu_indices(p, 1)] = pairs
    graph |= graph.T
    scale = np.outer(*[table.std(axis=0, ddof=1)] * 2)
    assert np.linalg.eigvalsh(precision * scale).min() > 0
    assert not precision[~graph].any()
    target = np.corrcoef(table.T) + ridge * np.eye(p)
    np.testing.assert_allclose(np.linalg.inv(precision * scale)[graph], target[graph], atol=1e-6)


def test_optimality_conditions_in_any_units():
    tables = [correlated(40, seed=k) * np.logspace(-8, 8, P) ** k for k in (0, 1, 0, 1)]
    graphs = [CYCLE, ~CYCLE, np.zeros(10, bool), np.ones(10, bool)]
    result = fit_of(tables, graphs).precision(threshold=0.5)
    assert result.dims == ("group", "node", "neighbor")
    for precision, table, pairs in zip(result.values, tables, graphs, strict=True):
        assert_optimal(precision, table, pairs)
    assert not jax.config.jax_enable_x64


def test_nearly_collinear_variables():
    table = correlated(200)
    table[:, 1] = table[:, 0] + 0.01 * table[:, 1]
    assert_optimal(fit_of([table], CYCLE).precision(threshold=0.5).values[0], table, CYCLE)


def test_a_sparse_graph_exists_with_fewer_samples_than_neighbours():
    table, star = correlated(3), UPPER[0] == 0
    assert_optimal(fit_of([table], star).precision(threshold=0.5).values[0], table, star)


def test_too_few_samples_name_the_cell_and_a_ridge_that_works():
    tables = [correlated(40), correlated(4)]
    fit = fit_of(tables, np.ones((2, 10)))
    with pytest.raises(InputError, match=r"for group=b \(n = 4\):.*ridge=0\.1"):
        fit.precision()
    result = fit.precision(ridge=0.1)
    assert result.attrs["ridge"] == 0.1
    assert_optimal(result.values[1], tables[1], np.ones(10, bool), ridge=0.1)


def test_no_evidence_gives_nan():
    constant = correlated(30)
    constant[:, 0] = 1
    fit = fit_of([constant, np.zeros((0, P))], np.ones((2, 10)))
    first, empty = fit.precision().values
    assert np.isnan(empty).all()
    assert np.isnan(first[0]).all()
    np.testing.assert_allclose(first[1:, 1:], np.linalg.inv(np.cov(constant[:, 1:].T)), rtol=1e-6)
    assert set(fit.edges(criterion="bic")["group"]) == {"a"}


def test_imputed_data_are_called_approximate():
    dataset = make_dataset([correlated(30)])
    object.__setattr__(dataset, "missing", np.ones(dataset.root.shape, bool))
    with pytest.warns(DataWarning, match="approximate") as caught:
        Fit._build(dataset, make_samples(np.full((8, 1, 10), 0.3)), {}).precision()
    assert caught[0].filename == __file__


def misfit_by_optimiser(table, pairs):
    corr = np.corrcoef(table.T)
    rows, columns = (np.concatenate([np.arange(P), index[pairs]]) for index in UPPER)

    def loss(values):
        precision = np.zeros((P, P))
        precision[rows, columns] = precision[columns, rows] = values
        eigenvalues = np.linalg.eigvalsh(precision)
        return np.sum(corr * precision) - np.log(eigenvalues).sum() if eigenvalues[0] > 0 else 1e9

    return minimize(loss, (rows == columns).astype(float), method="BFGS").fun


def sampled_from(pairs, n, p=P, seed=0):
    precision = np.zeros((p, p))
    precision[np.triu_indices(p, 1)] = 0.35 * pairs
    covariance = np.linalg.inv(precision + precision.T + np.eye(p))
    return np.random.default_rng(seed).multivariate_normal(np.zeros(p), covariance, n)


@pytest.mark.parametrize(("criterion", "extra"), [("bic", 0), ("ebic", 2 * np.log(P))])
def test_path_matches_a_general_optimiser(criterion, extra):
    table, prob = sampled_from(CYCLE, 400), np.linspace(0.1, 0.4, 10) + 0.5 * CYCLE
    fit = fit_of([table], prob)
    path = fit.bic_path(criterion=criterion)
    order = np.argsort(-prob)
    expected = [
        399 * (misfit_by_optimiser(table, order[:k]) - P) + k * (np.log(399) + extra) for k in range(11)
    ]
    np.testing.assert_allclose(path["criterion"], expected, atol=1e-3)
    np.testing.assert_allclose(path["threshold"][1:], prob[order])
    assert path.loc[path["selected"], "n_edges"].tolist() == [np.argmin(expected)] == [5]
    assert fit.edges(criterion=criterion).equals(fit.edges(top=5))
    assert_optimal(fit.precision(criterion=criterion).values[0], table, CYCLE)


def test_a_long_path_is_searched_to_the_exact_edge():
    first, second = np.triu_indices(20, 1)
    chain = second - first == 1
    prob = np.random.default_rng(0).uniform(0.01, 0.4, 190) + 0.5 * chain
    fit = fit_of([sampled_from(chain, 2000, p=20)], prob)
    assert len(fit.bic_path(criterion="ebic")) < 60
    assert fit.edges(criterion="ebic").equals(fit.edges(threshold=0.5))


def test_a_path_that_runs_out_of_samples_says_so():
    fit = fit_of([correlated(4)], np.linspace(0.1, 0.9, 10))
    with pytest.warns(DataWarning, match=r"group=a \(n = 4\).*ridge"):
        path = fit.bic_path()
    assert np.isnan(path["criterion"].iloc[-1])
    assert fit.bic_path(ridge=0.1)["criterion"].notna().all()
