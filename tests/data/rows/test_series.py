import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.rows.helpers import assert_calibrated, autoregression, dispersion, failed, frame

DAY = np.arange(300)
SERIES = {
    "first order": lambda rng: autoregression(rng, 300, 40, 0.7),
    "each its own": lambda rng: autoregression(rng, 300, 40, np.linspace(0, 0.95, 40)),
    "alternating": lambda rng: autoregression(rng, 300, 40, -0.7),
    "cycles": lambda rng: autoregression(rng, 300, 40, 1.2, -0.7),
    "random walks": lambda rng: rng.normal(size=(300, 40)).cumsum(0),
    "trends": lambda rng: rng.normal(size=(300, 40)) + DAY[:, None] * rng.normal(0, 0.02, 40),
    "noisy walks": lambda rng: rng.normal(size=(300, 40)).cumsum(0) + 2 * rng.normal(size=(300, 40)),
}


@pytest.mark.parametrize("kind", SERIES)
def test_a_series_is_noticed_and_whitened(kind):
    table = frame(SERIES[kind](np.random.default_rng(0)))
    plain = prepare(table)
    assert dispersion(plain) > 1.5
    assert failed(plain)["no autocorrelation"].remedy == "sequence=True"
    assert assert_calibrated(table, sequence=True).power > 0.85


def test_whitening_keeps_the_graph():
    mix = np.linalg.cholesky([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    x = autoregression(np.random.default_rng(0), 4000, 3, 0.8) @ mix.T
    root = prepare(x, sequence=True).root[0]
    covariance = root.T @ root / 4000
    np.testing.assert_allclose(covariance, mix @ mix.T, atol=0.07)


def test_gaps_missing_values_covariates_and_shuffled_dates():
    rng = np.random.default_rng(1)
    dose = rng.normal(size=300)
    x = autoregression(rng, 300, 40, 0.8) + dose[:, None] * rng.normal(size=40)
    x[rng.random(x.shape) < 0.03] = np.nan
    dates = pd.date_range("2030-01-01", periods=300).strftime("%Y-%m-%d")
    table = frame(x, date=dates, dose=dose).sample(frac=0.7, random_state=0)
    assert failed(prepare(table, covariates=["dose"]))["no autocorrelation"].remedy == "sequence='date'"
    data = assert_calibrated(table, sequence="date", covariates=["dose"])
    assert data.power > 0.9
    assert data.missing.sum() == table.isna().sum().sum()
    assert list(data.rows.label) == list(table.index)


def test_each_subject_has_a_series_ordered_by_several_columns():
    rng = np.random.default_rng(2)
    x = np.vstack([autoregression(rng, 24, 40, 0.6) + rng.normal(size=40) for _ in range(20)])
    row = np.arange(480)
    table = frame(x, who=row // 24, day=row % 24 // 6, beep=row % 6)
    options = {"subject": "who", "sequence": ["day", "beep"]}
    data = assert_calibrated(table, **options)
    shuffled = prepare(table.sample(frac=1, random_state=0), robust=True, **options)
    np.testing.assert_allclose(*(d.root[0].T @ d.root[0] for d in (shuffled, data)), atol=1e-6)


def test_cells_that_see_the_same_days_count_them_once():
    rng = np.random.default_rng(3)
    common = autoregression(rng, 100, 40, 0.6)
    x = np.vstack([common + 0.5 * autoregression(rng, 100, 40, 0.6) for _ in range(5)])
    table = frame(x, site=np.arange(500) // 100, day=np.arange(500) % 100)
    for options in ({}, {"subject": "day"}):
        data = assert_calibrated(table, space="site", sequence="day", **options)
        # Sixteen stretches of time leave doubt, which may add a third to the excess.
        assert (1 / data.power > 1 + 0.9 * 4 * 0.8**2).all()
        assert (1 / data.power < 1 + 1.35 * 4 * 0.8**2).all()


def test_a_table_sorted_by_one_variable_is_no_series():
    table = frame(np.random.default_rng(4).normal(size=(500, 4))).sort_values("v0")
    assert prepare(table).notes == ()


@pytest.mark.parametrize(
    ("day", "message", "remedy"),
    [
        (np.arange(20) // 2, r"same 'day': rows 0-1.*subject=", {"sequence": "day", "subject": "who"}),
        ([*range(19), None], r"none in row 19", {"sequence": True, "exclude": ["day", "who"]}),
        (list("qwertyuiopasdfghjklz"), r"not clear.*sequence=True", {"sequence": True, "exclude": ["who"]}),
    ],
)
def test_an_unclear_order_is_refused_with_advice_that_works(day, message, remedy):
    table = frame(np.random.default_rng(5).normal(size=(20, 3)), day=day, who=np.arange(20) % 2)
    with pytest.raises(InputError, match=message):
        prepare(table, sequence="day")
    assert prepare(table, **remedy).variables == ("v0", "v1", "v2")


@pytest.mark.parametrize("lag", [2, 12, 24])
def test_a_season_shows_at_its_own_lag_alone(lag):
    x = np.random.default_rng(6).normal(size=(1000, 40))
    innovations = dispersion(prepare(x[400:]))
    for t in range(lag, len(x)):
        x[t] += 0.8 * x[t - lag]
    assert f"Rows that are {lag} apart" in failed(prepare(x[400:]))["no autocorrelation"].note
    data = prepare(x[400:], sequence=True, robust=True)
    assert dispersion(data) == pytest.approx(innovations, abs=0.1)
    assert data.power > 0.8
