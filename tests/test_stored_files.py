"""Released files open whole. Those of format 2 come from `stored_fit(draws=20)`. Never write them anew."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from tests.core.problems import quiet_fit, samples, snapshots
from tests.stored import released_fit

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


def test_a_fit_of_format_3_works_out_what_its_own_rows_show():
    fit, sides = jggm.load(FIXTURES / "fit-v3-paired.nc"), ({"region": "A"}, {"region": "B"})
    (change,) = fit.changes(*sides).itertuples()
    assert (change.node, change.neighbor) == ("a", "b")
    assert abs(change.observed - 0.8 / np.hypot(1, 0.8)) < 3 * change.observed_se < 0.3
    assert "through a common term" in fit.methods()


def test_a_latent_fit_of_format_3_says_what_it_lacks():
    fit, sides = jggm.load(FIXTURES / "fit-v3-latent.nc"), ({"region": "A"}, {"region": "B"})
    assert fit.changes(*sides)["observed"].isna().tolist() == [True]
    assert "saved by an earlier release" in fit.changes(*sides, kind="negligible", min_change=1).attrs["note"]


def test_a_checkpoint_of_format_3_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint-v3-paired.npz", tmp_path)
    saved, opened = (
        jggm.load(FIXTURES / "fit-v3-paired.nc"),
        released_fit("paired", draws=20, checkpoint=path),
    )
    np.testing.assert_array_equal(snapshots(samples(opened)), snapshots(samples(saved)))
    assert "its default priors have since changed" in opened.notes[-1]


@pytest.mark.slow
def test_a_run_of_format_3_goes_on_as_it_began(tmp_path):
    path, saved = (
        shutil.copy(FIXTURES / "checkpoint-v3-paired.npz", tmp_path),
        jggm.load(FIXTURES / "fit-v3-paired.nc"),
    )
    resumed, extended = samples(released_fit("paired", draws=30, checkpoint=path)), samples(saved.extend(10))
    np.testing.assert_array_equal(resumed.noise_sd[:, :20], samples(saved).noise_sd)
    np.testing.assert_array_equal(resumed.noise_sd, extended.noise_sd)
