import numpy as np
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import note
from tests.data.rows.helpers import frame


def survey(n=400, p=12):
    rng = np.random.default_rng(0)
    return frame(rng.normal(size=(n, p)), w=rng.lognormal(0, 0.6, n))


def test_the_covariance_is_the_weighted_one():
    table = survey()
    data = prepare(table, sample_weight="w")
    expected = np.cov(table.drop(columns="w").T, aweights=table["w"], ddof=0)
    assert "w" not in data.variables
    np.testing.assert_allclose(data.root[0].T @ data.root[0] / 400, expected, atol=1e-12)


def test_weights_that_ignore_the_values_cost_what_kish_says():
    table = survey(4000)
    kish = (table["w"] ** 2).mean() / table["w"].mean() ** 2
    assert 1 / prepare(table, sample_weight="w").power[0] == pytest.approx(kish, rel=0.05)


def test_the_scale_of_the_weights_does_not_matter():
    table = survey()
    a, b = (prepare(table.assign(w=table["w"] * k), sample_weight="w", robust=True) for k in (1, 1e6))
    np.testing.assert_allclose(a.root, b.root, atol=1e-9)
    np.testing.assert_allclose(a.power, b.power)
    assert prepare(table.assign(w=7.0), sample_weight="w").power == 1


def test_rows_of_weight_zero_are_left_out_with_a_note():
    table = survey()
    table.loc[:4, "w"] = 0
    data = prepare(table, sample_weight="w")
    note(data, "5 rows with a weight of 0 in 'w'")
    np.testing.assert_allclose(data.root, prepare(table[5:], sample_weight="w").root)


@pytest.mark.parametrize(
    ("bad", "message"),
    [(-1.0, "negative in row 3"), (np.nan, "missing in row 3"), ("heavy", "heavy"), (np.inf, "row 3")],
)
def test_a_bad_weight_is_named(bad, message):
    table = survey()
    table["w"] = [bad if row == 3 else w for row, w in enumerate(table["w"])]
    with pytest.raises(InputError, match=message):
        prepare(table, sample_weight="w")


@pytest.mark.parametrize(("column", "message"), [(0.0, "Every weight"), ("low", "not a number")])
def test_a_column_that_is_no_weight_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        prepare(survey().assign(w=column), sample_weight="w")
