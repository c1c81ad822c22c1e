import numpy as np
import pytest

from benchmarks.data.designs import OTHER_DESIGNS, groups
from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.rows.helpers import assert_calibrated, dispersion, failed, frame


def confounded(rows, nodes=40, seed=0):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(2, nodes)) * [[0.9], [0.5]]
    return rng.normal(size=(rows, nodes)) + rng.normal(size=(rows, 2)) @ loadings, loadings


@pytest.mark.parametrize("hidden", [2, "auto"])
@pytest.mark.parametrize(("rows", "missing"), [(400, 0), (400, 0.1), (5, 0.02)])
def test_factors_are_noticed_and_taken_out(rows, missing, hidden):
    x, truth = confounded(400)
    x[np.random.default_rng(1).random(x.shape) < missing] = np.nan
    table = frame(10 * x, g=np.arange(400) // rows)
    plain = prepare(table, space="g")
    assert dispersion(plain) > 10
    assert failed(plain)["no dominant factors"].value == 2
    loadings = assert_calibrated(table, 0.65, space="g", hidden=hidden).loadings[0] / 10
    assert loadings.shape == (2, 40)
    assert np.abs(loadings.T @ loadings - truth.T @ truth).mean() < 0.1


def test_the_edges_under_the_factors_keep_their_strength():
    rng = np.random.default_rng(0)
    precision = np.eye(24) - 0.35 * (np.eye(24, k=1) + np.eye(24, k=-1))
    x = rng.multivariate_normal(np.zeros(24), np.linalg.inv(precision), 5000)
    x += rng.normal(size=(5000, 2)) @ rng.normal(size=(2, 24))
    for data in (prepare(x, hidden=2), prepare(np.cov(x.T), n=5000, hidden=2)):
        found = np.linalg.inv(data.root[0].T @ data.root[0] / data.df[0])
        np.testing.assert_allclose(found, precision, atol=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_a_factor_is_not_spent_on_a_strongly_joined_pair(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(1000, 12))
    x[:, 1] = 0.95 * x[:, 0] + 0.31 * x[:, 1]
    data = prepare(x + 0.6 * rng.normal(size=(1000, 1)), hidden=1)
    truth = np.eye(12)
    truth[0, 1] = truth[1, 0] = 0.95
    np.testing.assert_allclose(data.root[0].T @ data.root[0] / data.df[0], truth, atol=0.2)


@pytest.mark.parametrize("design", ["hub", "chain", "strong", "small_n", "brain"])
def test_a_sparse_graph_is_no_factor_however_large_its_eigenvalues(design):
    sim = OTHER_DESIGNS[design](0)
    data = prepare(sim.table, **groups(sim), hidden="auto")
    assert data.loadings is None
    assert data.notes == ()


def test_too_few_factors_get_a_note_and_too_many_an_error():
    x = confounded(300)[0]
    assert failed(prepare(x, hidden=1))["no dominant factors"].remedy == "hidden=2"
    with pytest.raises(InputError, match="at most hidden=2"):
        prepare(x[:, :6], hidden=3)
    assert prepare(x[:, :6], hidden=2).loadings.shape == (1, 2, 6)


def test_a_tiny_cell_takes_fewer_factors_with_a_note():
    data = prepare(frame(confounded(300)[0], g=np.arange(300) // 297), space="g", hidden=2)
    assert np.isfinite(data.loadings).all(axis=(1, 2)).tolist() == [True, False]
    assert "fewer in: g=1" in data.notes[0]


def test_a_weak_factor_is_found_in_all_cells_together():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(560, 36)) + rng.normal(size=(560, 2)) @ rng.choice([-0.2, 0.2], (2, 36))
    table = frame(x, g=np.arange(560) // 140)
    assert prepare(table[:140], exclude=["g"], hidden="auto").loadings is None
    assert failed(prepare(table, space="g"))["no dominant factors"].value == 2
    assert assert_calibrated(table, space="g", hidden="auto").loadings.shape[1] == 2


def test_cells_with_factors_of_their_own_do_not_get_each_others():
    rng = np.random.default_rng(0)
    cells = [rng.normal(size=(140, 36)) + rng.normal(size=(140, 1)) * rng.normal(size=36) for _ in range(4)]
    table = frame(np.vstack(cells), g=np.arange(560) // 140)
    assert prepare(table, space="g", hidden="auto").loadings.shape[1] == 1
