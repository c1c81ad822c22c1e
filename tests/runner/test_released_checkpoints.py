"""Checkpoints of formats 1 and 2 go on as they began. The fixtures must never be written anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jggm
from tests.core.problems import samples, small_fit, snapshots
from tests.runner.compare import assert_same
from tests.runner.released import CALLS, released_fit
from tests.runner.test_checkpoints import RUN, arrays, header


@pytest.fixture
def copy(tmp_path):
    fixtures = Path(__file__).parents[1] / "fixtures"
    return lambda name, to="run.npz": Path(shutil.copy(fixtures / f"checkpoint-{name}.npz", tmp_path / to))


def test_a_checkpoint_of_format_1_opens_whole_and_goes_on(copy):
    """The fixture is `small_fit(**RUN, checkpoint=...)`."""
    stored = arrays(path := copy("v1"))
    opened = samples(small_fit(**RUN, checkpoint=path))
    np.testing.assert_array_equal(opened.noise_sd, stored["draws.noise_sd"])
    np.testing.assert_array_equal(snapshots(opened)[:, -1], stored["snapshots.29"])
    assert opened.edge_prob.sum() * RUN["draws"] == pytest.approx(stored["chain.prob"].sum())
    longer = samples(small_fit(**RUN | {"draws": 40}, checkpoint=path))
    assert longer.sweeps == 40
    np.testing.assert_array_equal(longer.noise_sd[:, :30], opened.noise_sd)


@pytest.mark.parametrize("name", ["donors", "series", pytest.param("gaps", marks=pytest.mark.slow)])
def test_a_checkpoint_of_format_2_keeps_its_draws_and_says_that_it_is_outdated(copy, name):
    stored = arrays(path := copy(f"v2-{name}"))
    for draws in (20, 30):  # The second call reads format 3.
        fit = released_fit(name, draws=draws, checkpoint=path)
        np.testing.assert_array_equal(samples(fit).noise_sd[:, :20], stored["draws.noise_sd"])
        assert (samples(fit).sweeps, fit.settings["defaults"], header(path)["version"]) == (draws, 2, 4)
        assert sum("has since been corrected" in note for note in fit.notes) == 1
    assert_same(released_fit(name, draws=30, checkpoint=copy(f"v2-{name}", "other.npz")), fit)


@pytest.mark.parametrize("name", CALLS)
def test_other_donors_are_refused(copy, name):
    table, stored = CALLS[name]["table"].copy(), (path := copy(f"v2-{name}")).read_bytes()
    table.loc[[1, 13], "person"] = [1, 0]
    with pytest.raises(jggm.InputError, match=r"differs in: (data|how the rows depend on each other)"):
        released_fit(name, table=table, draws=20, checkpoint=path)
    assert path.read_bytes() == stored


def test_residuals_of_rows_that_were_compressed_otherwise_are_not_trusted(copy):
    stored = arrays(path := copy("v2-donors", "other.npz"))
    stored["header"] = np.array(json.dumps(header(path) | {"rows": "others"}))
    stored["chain.residual"] = -stored["chain.residual"]
    np.savez(path, **stored)
    found, expected = (released_fit("donors", draws=23, checkpoint=x) for x in (path, copy("v2-donors")))
    assert_same(found, expected, tolerance=1e-5)
