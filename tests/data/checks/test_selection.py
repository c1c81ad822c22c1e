import numpy as np
import pandas as pd
import pytest

from jggm._data.prepare import prepare
from tests.data.rows.helpers import failed

NAME = "no selection on the row sum"


def answers(n, edge=0.3, p=20):
    """Items in a chain."""
    precision = np.eye(p) - edge * (np.eye(p, k=1) + np.eye(p, k=-1))
    return np.random.default_rng(0).multivariate_normal(np.zeros(p), np.linalg.inv(precision), n)


def top_fifth(x):
    return x[x.sum(axis=1) > np.quantile(x.sum(axis=1), 0.8)]


@pytest.mark.parametrize("hidden", [0, "auto"])
@pytest.mark.parametrize("edge", [0.0, 0.3, 0.45])
def test_the_top_fifth_is_named_as_the_cause(edge, hidden):
    found = failed(prepare(top_fifth(answers(5000, edge)), hidden=hidden, robust=True))
    assert list(found) == [NAME]
    # A normal variable keeps 22% of its variance in its top fifth.
    assert found[NAME].value == pytest.approx(0.78, abs=0.08)
    assert "sum score" in found[NAME].note


def test_groups_that_are_cut_from_a_score_of_coarse_items():
    items = pd.DataFrame(answers(900).round().clip(-2, 2))
    assert NAME in failed(prepare(items.assign(high=items.sum(axis=1) > 0), space="high"))


def test_a_covariance_matrix_shows_it_too():
    assert NAME in failed(prepare(np.cov(top_fifth(answers(5000)).T), n=1000))


@pytest.mark.parametrize("n", [60, 3000])
@pytest.mark.parametrize("edge", [-0.45, -0.15, 0.0, 0.3])
def test_negative_edges_are_no_selection(edge, n):
    assert NAME not in failed(prepare(answers(n, edge)))


def test_selection_on_one_variable_compresses_no_sum():
    x = answers(5000)
    assert NAME not in failed(prepare(x[x[:, 0] > 1]))
