"""The share of edges said to repeat, against how many do between simulated runs."""

import numpy as np
import pytest
from scipy.special import expit

from jggm._common.ranking import listed
from jggm._runner.repeatability import repeatability
from tests.results.fabricate import independent_draws, make_fit


def test_the_list_is_that_of_the_default_selection():
    prob = np.random.default_rng(0).beta(0.4, 0.6, (1, 435))
    fit = make_fit(independent_draws(prob))
    chosen = np.flatnonzero(listed(fit._record.prob.ravel()))
    assert 0 < len(chosen) < (fit._record.prob >= 0.5).sum()
    assert chosen.tolist() == np.flatnonzero(fit.adjacency().values[np.triu_indices(30, 1)]).tolist()
    assert fit._record.answer.edges == len(fit.edges())


@pytest.mark.parametrize("chains", [2, 3, 4, 8])
@pytest.mark.parametrize(("own", "common"), [(0.4, 0.0), (1.0, 0.0), (0.4, 0.5)])
def test_the_share_is_what_other_runs_repeat(chains, own, common):
    """Each chain errs on each edge, and on all together, as with a slow hyperparameter."""
    rng = np.random.default_rng(0)
    odds = rng.normal(-1, 2.5, 1500)
    errors = own * rng.normal(size=(100, chains, 1, 1500)) + common * rng.normal(size=(100, chains, 1, 1))
    runs = expit(odds + errors)
    lists = np.array([listed(run.mean(axis=0).ravel()) for run in runs])
    lost = 1 - (lists[1:] & lists[:-1]).sum() / lists[1:].sum()
    assert 1 - np.mean([repeatability(run)[1] for run in runs]) == pytest.approx(lost, rel=0.2)


def test_one_chain_or_no_edges_give_no_share():
    assert np.isnan(repeatability(np.ones((1, 2, 3)))[1])
    assert np.isnan(repeatability(np.array([[[0.1], [np.nan]]] * 4))[1])
    assert repeatability(np.eye(4)[:, None]) == (0, pytest.approx(np.nan, nan_ok=True))
    assert repeatability(np.eye(2)[:, None]) == (0, 0)
