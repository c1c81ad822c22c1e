"""`covariance`, its inverse and `predictability`, against the truth and against plain algebra."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm import InputError
from jggm._results.fit import Fit
from tests.core.problems import chain_table, small_fit
from tests.results.fabricate import make_fit
from tests.results.prediction.unsampled import NAMES, SD, TRUTH, chain, gap, unsampled

FIXTURES = Path(__file__).parents[2] / "fixtures"


def assert_definite(covariance):
    values = covariance.to_numpy()
    np.testing.assert_array_equal(values, values.swapaxes(-1, -2))
    sd = np.sqrt(np.einsum("...ii->...i", values))
    assert np.linalg.eigvalsh(values / sd[..., None] / sd[..., None, :]).min() > 0


def test_many_rows_give_their_own_covariance():
    table = chain([4000, 3000])
    table.loc[table.group == "g1", "b"] *= -3
    found = unsampled(table, space="group").covariance()
    assert found.dims == ("group", "node", "neighbor")
    for name, rows in table.groupby("group"):
        assert gap(found.sel(group=name), rows[NAMES].cov().to_numpy()) < 0.02


def test_precision_is_the_inverse_whatever_the_units():
    table = chain([12, 4])
    fit, scaled = (unsampled(table.assign(a=table.a * k), space="group") for k in (1, 1e9))
    covariance, precision = fit.covariance().to_numpy(), fit.precision(refit=False).to_numpy()
    np.testing.assert_allclose(covariance @ precision, [np.eye(5)] * 2, atol=1e-9)
    unit = np.array([1e9, 1, 1, 1, 1])
    np.testing.assert_allclose(scaled.precision(refit=False) * np.outer(unit, unit), precision, rtol=1e-5)


def test_tiny_cells_borrow():
    table = chain([3] * 60 + [1, 2])
    found = unsampled(table, space="group").covariance()
    assert_definite(found)
    # About four standard errors of the pooled covariance. Three rows alone would be wrong by 1 or more.
    assert max(gap(cell) for cell in found) < 0.5


@pytest.mark.parametrize("seed", range(12))
def test_every_cell_of_an_awkward_table_has_a_definite_matrix_and_scores(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 2, 3, 9], (2, 3))
    sizes[0], sizes[1, 0] = np.maximum(sizes[0], 1), 7
    table = chain_table(sizes, 8, seed).assign(age=lambda t: rng.normal(size=len(t)))
    table.loc[table.period == 1, "a"] = rng.choice([np.nan, 3.0])
    table["b"] = table.b.mask(rng.random(len(table)) < rng.choice([0, 0.3]))
    covariates = ["age"] * (seed % 2)
    options = {"covariates": covariates, "variables": list("abcdefgh"), "center": seed % 3 > 0}
    fit = unsampled(table, space="region", time="period", **options)
    assert_definite(fit.covariance())
    new = chain_table(np.ones((2, 3), int), 8, seed).assign(age=0.0)
    assert np.isfinite(fit.score(new)).all()
    assert fit.predictability()["r2"].between(0, 1).all()


def test_a_variable_that_never_varied_in_a_cell_takes_its_variance_from_the_others():
    table = chain([40] * 4)
    table.loc[table.group == "g0", NAMES[1:]] *= 30
    table.loc[table.group == "g1", "a"] = 1.0
    found = unsampled(table, space="group").covariance().sel(group="g1", node="a", neighbor="a")
    assert found == pytest.approx(table[table.group != "g1"].groupby("group").a.var().mean())


def test_outliers_and_hidden_causes_are_described_too():
    rng, table = np.random.default_rng(1), chain([2000]).drop(columns="group")
    table = (table + rng.normal(size=(2000, 1)) * SD) / np.sqrt(rng.chisquare(5, (2000, 1)) / 5)
    fit = unsampled(table, robust=True, hidden=1)
    assert fit._record.dataset.rows.weight.min() < 0.5
    np.testing.assert_allclose(np.diag(fit.covariance()), table.var(), rtol=1e-6)
    assert gap(fit.covariance(), table.cov().to_numpy()) < 0.03


def test_gaps_that_depend_on_other_values_leave_no_bias():
    table = chain([4000]).drop(columns="group")
    table["b"] = table.b.mask(table.a > 0.3)
    assert gap(table.dropna().cov()) > 0.4
    fit = unsampled(table)
    assert gap(fit.covariance()) < 0.1
    assert fit.predict(table).b.mean() == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize("gaps", [False, True])
def test_sampling_weights_give_the_population(gaps):
    rng, table = np.random.default_rng(2), chain([20_000]).drop(columns="group")
    chance = np.where(table.a * table.c > 0, 0.1, 0.6) * np.where(table.a > 0, 1, 0.5)
    table = table.assign(w=1 / chance)[rng.random(len(table)) < chance]
    if gaps:
        table["e"] = table.e.mask((table.w > 5) & (rng.random(len(table)) < 0.5))
    assert gap(table[NAMES].cov()) > 0.3
    fit = unsampled(table, sample_weight="w")
    assert gap(fit.covariance()) < 0.12
    assert fit.predict(pd.DataFrame(np.nan, [0], NAMES)).a[0] == pytest.approx(0, abs=0.08)


def test_covariance_matrices_give_a_covariance_but_no_scores():
    table = chain([3000])[NAMES]
    fit = unsampled(table.cov(), n=len(table))
    assert gap(fit.covariance(), table.cov().to_numpy()) < 0.02
    with pytest.raises(InputError, match="made from covariance matrices, which say nothing of the means"):
        fit.score(table)


def test_predictability_is_the_share_that_a_regression_explains():
    table = chain([3000, 3000])
    found = unsampled(table, space="group").predictability({"group": "g1"})
    assert list(found) == ["group", "node", "r2", "r2_lower", "r2_upper"]
    truth = 1 - 1 / np.diag(np.linalg.inv(TRUTH)) / np.diag(TRUTH)
    np.testing.assert_allclose(found["r2"], truth, atol=0.04)
    # A squared multiple correlation has the variance 4 R² (1 − R²)² / n, and the two cells pool.
    error = 2 * np.sqrt(truth / 3000) * (1 - truth)
    assert ((found.r2_upper - found.r2_lower) / (2 * 1.96 * error)).between(0.65, 1.1).all()


def test_a_real_fit_is_nearer_the_truth_than_its_refit():
    truth, fit = chain_table([[50_000]], 4, 1, 0.7)[list("abcd")].cov().to_numpy(), small_fit(draws=100)
    assert_definite(fit.covariance())
    with_rows = fit.n.to_numpy() > 0
    borrowed, refit = (fit.precision(refit=refit).to_numpy()[with_rows] @ truth for refit in (False, True))
    loss = [
        (np.einsum("cii->c", ratio) - np.linalg.slogdet(ratio)[1] - 4).sum() for ratio in (borrowed, refit)
    ]
    assert loss[0] < loss[1]


def stored():
    """A table and its fit, which was saved as `fit-v3.nc`. Never write that anew."""
    table = chain([30, 20]).assign(batch=["x", "y"] * 25, age=np.arange(50.0))
    table.loc[3, "a"] = np.nan
    return table, unsampled(
        table, space="group", covariates=["batch", "age"], transform="rank", missing=[-99]
    )


def test_a_file_of_format_3_still_predicts(monkeypatch):
    # It holds its folds, which went by the order of the rows.
    monkeypatch.setattr("jggm._data.new_rows.memory._folds", lambda x, *_: np.arange(len(x)) % 5)
    (table, fit), opened = stored(), jggm.load(FIXTURES / "fit-v3.nc")
    np.testing.assert_allclose(opened.covariance(), fit.covariance(), atol=0.02)
    np.testing.assert_allclose(
        opened.predict(table.fillna(-99))[NAMES] / SD, fit.predict(table)[NAMES] / SD, atol=0.05
    )


def test_a_saved_fit_gives_the_same_answers(tmp_path):
    table, fit = stored()
    fit.save(tmp_path / "fit.nc")
    again, new = jggm.load(tmp_path / "fit.nc"), table.assign(b=table.b.mask(table.age < 9, -99))
    np.testing.assert_array_equal(again.covariance(), fit.covariance())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jggm.DataWarning)
        pd.testing.assert_frame_equal(again.predict(new), fit.predict(new))
        pd.testing.assert_series_equal(again.score(new), fit.score(new.replace(-99, np.nan)))
    assert again._record.dataset.digest == fit._record.dataset.digest != ""


def test_old_files_give_what_they_can_and_say_what_they_cannot():
    first, second = (jggm.load(FIXTURES / f"fit-v{version}.nc") for version in (1, 2))
    assert_definite(first.covariance())
    assert len(first.predictability()) == 4 * 3
    with pytest.raises(InputError, match="too old to describe all the rows"):
        second.covariance()
    for fit in (first, second):
        with pytest.raises(InputError, match="too old to hold the means"):
            fit.predict(pd.DataFrame())


@pytest.mark.parametrize(
    ("setting", "words"),
    [({"transform": "latent"}, "transform='latent'"), ({"negative_control": True}, "control")],
)
def test_fits_that_do_not_describe_rows_are_refused(setting, words):
    table = chain([20])[NAMES]
    record = unsampled(table)._record
    fit = Fit._build(record.dataset, record.samples, record.settings | setting)
    for answer in (fit.covariance, fit.predictability, lambda: fit.score(table)):
        with pytest.raises(InputError, match=words):
            answer()


def test_the_two_precision_matrices_point_to_each_other():
    fit = make_fit(np.full((8, 1, 10), 0.2), n=3)
    with pytest.raises(InputError, match="Or pass refit=False"):
        fit.precision(top=10)
    with pytest.raises(InputError, match="refit=False selects no edges"):
        fit.precision(refit=False, fdr=0.1)
