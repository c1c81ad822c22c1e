"""A fit that was saved or pickled goes on to the draws that it would have had."""

import pickle
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pytest

import jggm
from jggm._results import extension
from tests.core.problems import small_fit
from tests.runner.compare import assert_same
from tests.runner.released import released_fit

pytestmark = pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning", "ignore::jggm.DataWarning")
RUN = {"chains": 2, "warmup": 20, "thin": 2}


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(fit, **options):
        fit.save(tmp_path / "fit.nc", **options)
        return jggm.load(tmp_path / "fit.nc")

    return through_a_file


def unpickled(fit):
    return pickle.loads(pickle.dumps(fit))


def test_a_loaded_or_unpickled_fit_extends_as_if_it_had_never_been_saved(reloaded):
    short, longer = small_fit(**RUN, draws=15), small_fit(**RUN, draws=40)
    for fit in (reloaded(short), unpickled(short), unpickled(reloaded(reloaded(short)))):
        assert_same(extended := fit.extend(25), longer)
        assert (extended.settings, extended.notes) == (longer.settings, longer.notes)
        assert extended.checks().equals(longer.checks())
    assert_same(reloaded(reloaded(short).extend(5)).extend(20), longer)


def test_imputed_values_go_on_too(reloaded):
    short, longer = (released_fit("gaps", model=jggm.Neighborhood(), draws=draws) for draws in (10, 20))
    extended = reloaded(short).extend(10)
    assert_same(extended, longer)
    np.testing.assert_allclose(extended._record.dataset.root, longer._record.dataset.root, rtol=0, atol=1e-12)


def test_large_chains_are_saved_only_if_asked_for(reloaded, monkeypatch):
    monkeypatch.setattr(extension, "_FEW_BYTES", 0)
    monkeypatch.setattr(extension, "_SMALL_SHARE", 0.01)
    fit = small_fit(**RUN, draws=15)
    with pytest.raises(jggm.InputError, match=r"fit.save\(path, chains=True\)"):
        reloaded(fit).extend(5)
    for other in (reloaded(fit, chains=True), unpickled(fit)):
        assert_same(other.extend(5), fit.extend(5))


def test_a_fit_without_its_chains_says_so(reloaded):
    released = jggm.load(Path(__file__).parents[1] / "fixtures/fit-v2.nc")
    for fit in (released, reloaded(small_fit(**RUN, draws=15), chains=False)):
        with pytest.raises(jggm.InputError, match="saved without the state of its chains"):
            fit.extend(5)
        with pytest.raises(jggm.InputError, match="chains=True is not possible"):
            reloaded(fit, chains=True)


class Own(dist.Normal):
    pass


def test_a_prior_of_the_users_own_is_in_no_file_but_a_checkpoint_resumes(reloaded, tmp_path):
    prior = jggm.MRF(Own(-1.0, 0.5), 0.6, 0.8)
    options = RUN | {"model": jggm.Neighborhood(), "prior": prior, "checkpoint": tmp_path / "run.npz"}
    fit = small_fit(**options, draws=10)
    with pytest.raises(jggm.InputError, match="the prior of eta1, of class Own, is code of your own"):
        reloaded(fit).extend(5)
    assert_same(small_fit(**options, draws=15), fit.extend(5))
