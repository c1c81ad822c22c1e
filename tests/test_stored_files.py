"""Files of format 2 open whole. The fixtures come from `stored_fit(draws=20)`. Never write them anew."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from tests.core.problems import quiet_fit, samples, snapshots

FIXTURES = Path(__file__).parent / "fixtures"


def stored_fit(**options):
    """The same 80 donors in two regions, with a hidden cause, a bad sample, and a strong edge in B alone."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 80, 8)) + 0.7 * rng.normal(size=(80, 8)) + rng.normal(size=(2, 80, 1))
    x[1, :, 1] += 2 * x[1, :, 0]
    x[0, 5] *= 12
    table = pd.DataFrame(x.reshape(160, 8), columns=[*"abcdefg", "β"])
    table = table.assign(region=np.repeat(["A", "B"], 80), donor=[f"d{k % 80}" for k in range(160)])
    return quiet_fit(table, space="region", subject="donor", hidden=1, chains=2, warmup=60, **options)


def test_a_fit_of_format_2_opens_whole():
    fit = jggm.load(FIXTURES / "fit-v2.nc")
    assert fit.variables == (*"abcdefg", "β")
    assert (fit.settings["subject"], fit.settings["robust"], fit.settings["hidden"]) == ("donor", True, 1)
    assert np.flatnonzero(fit.weights()["outlier"]).tolist() == [5]
    assert fit.loadings.shape == (2, 1, 8)
    assert "no repeated subjects" in fit.checks()["assumption"].tolist()
    assert fit.edge_prob.sel(region="B", node="a", neighbor="b") == pytest.approx(1)
    change = fit.changes({"region": "A"}, {"region": "B"}).iloc[0]
    assert (change["node"], change["neighbor"]) == ("a", "b")
    with np.load(FIXTURES / "checkpoint-v2.npz") as stored:
        np.testing.assert_array_equal(samples(fit).noise_sd, stored["draws.noise_sd"])
        assert np.count_nonzero(snapshots(samples(fit))) == len(stored["snapshots.value"])


def test_a_checkpoint_of_format_2_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-v2.npz", tmp_path)
    saved, opened = samples(jggm.load(FIXTURES / "fit-v2.nc")), samples(stored_fit(draws=20, checkpoint=path))
    np.testing.assert_array_equal(snapshots(opened), snapshots(saved))
    np.testing.assert_allclose(opened.edge_prob, saved.edge_prob, rtol=1e-6)


@pytest.mark.slow
def test_a_checkpoint_of_format_2_goes_on(tmp_path):
    path, saved = (
        shutil.copy(FIXTURES / "checkpoint-v2.npz", tmp_path),
        samples(jggm.load(FIXTURES / "fit-v2.nc")),
    )
    longer = samples(stored_fit(draws=30, checkpoint=path))
    assert longer.sweeps == 30
    np.testing.assert_array_equal(longer.noise_sd[:, :20], saved.noise_sd)
