"""`GraphCovariance` in scikit-learn's and nilearn's own code."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jggm

pytest.importorskip("sklearn")

from sklearn.covariance import EmpiricalCovariance
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from jggm.sklearn import GraphCovariance

pytestmark = [pytest.mark.sklearn, pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning")]

# All fits share these, and so their compiled programs.
SHORT = {"chains": 1, "warmup": 50, "draws": 50}
TRUTH = 0.6 ** np.abs(np.subtract.outer(range(10), range(10)))
JOINED = np.eye(10, k=1, dtype=bool)


def rows(count, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.arange(10), TRUTH, count)


@pytest.mark.filterwarnings("ignore::jggm.DataWarning")
@parametrize_with_checks([GraphCovariance(**SHORT)])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_it_is_the_fit_of_one_graph():
    x, new = (pd.DataFrame(rows(300, seed), columns=list("jihgfedcba")) for seed in (0, 1))
    found, fit = GraphCovariance(**SHORT).fit(x), jggm.fit(x, **SHORT)
    np.testing.assert_array_equal(found.covariance_, fit.covariance())
    np.testing.assert_allclose(found.precision_ @ found.covariance_, np.eye(10), atol=1e-10)
    np.testing.assert_allclose(found.location_, x.mean())
    np.testing.assert_array_equal(np.triu(found.edge_prob_ > 0.9), JOINED)
    normal = stats.multivariate_normal(found.location_, found.covariance_)
    assert found.score(new) == pytest.approx(normal.logpdf(new).mean())
    assert found.mahalanobis(new).mean() == pytest.approx(10, abs=1.5)
    new.iloc[::2, 3] = np.nan
    assert found.score(new) == pytest.approx(fit.score(new).mean())


def test_every_column_keeps_its_place():
    x = rows(60)
    x[:, 0], x[:, 4] = np.arange(60), 7.0
    with pytest.warns(jggm.DataWarning, match="x4"):
        found = GraphCovariance(**SHORT).fit(x)
    np.testing.assert_allclose(found.location_, x.mean(axis=0))
    assert np.linalg.eigvalsh(found.covariance_).min() > 0
    assert found.edge_prob_.shape == (10, 10)


def test_the_distance_of_an_incomplete_row_is_of_its_values():
    found = GraphCovariance()
    found.location_, found.covariance_, x = np.arange(10), TRUTH, rows(4)
    x[1, 3], x[2, :5], x[3] = np.nan, np.nan, np.nan
    expected = [
        (row - found.location_)[k] @ np.linalg.inv(TRUTH[k][:, k]) @ (row - found.location_)[k]
        for row, k in zip(x, ~np.isnan(x), strict=True)
    ]
    np.testing.assert_allclose(found.mahalanobis(x), expected)


def test_its_advice_needs_no_argument_that_it_lacks():
    x = rows(60)
    x[:, 7] = x[:, 2]
    with pytest.raises(jggm.InputError, match=r"'x7' duplicates 'x2'.*, drop \['x7'\] from X\.$"):
        GraphCovariance(**SHORT).fit(x)


def test_cross_validation_prefers_it_to_the_sample_covariance():
    ours, plain = (
        cross_val_score(e, rows(40), cv=4) for e in (GraphCovariance(**SHORT), EmpiricalCovariance())
    )
    assert ours.mean() > plain.mean() + 0.5


@pytest.mark.parametrize("kind", ["partial correlation", "tangent"])
def test_nilearn_measures_connectivity_with_it(kind):
    connectome = pytest.importorskip("nilearn.connectome")
    measure = connectome.ConnectivityMeasure(GraphCovariance(**SHORT), kind=kind)
    found = measure.fit_transform([rows(300, seed) for seed in range(3)])
    assert found.shape == (3, 10, 10)
    if kind == "tangent":
        np.testing.assert_allclose(measure.mean_, TRUTH, atol=0.2)
    else:
        assert found[:, JOINED].min() > 0.3
        assert np.abs(np.triu(found, 2)).max() < 0.15


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.covariance", None)
    monkeypatch.delitem(sys.modules, "jggm.sklearn")
    with pytest.raises(ImportError, match=r"jggm\[sklearn\]"):
        importlib.import_module("jggm.sklearn")
