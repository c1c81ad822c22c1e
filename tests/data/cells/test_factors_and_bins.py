"""Crossed factors, a time that is cut into bins, and transforms of single columns."""

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._data.prepare import prepare
from tests.data.helpers import note

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.lognormal(size=(240, 3)), columns=list("abc")).assign(
    sex=np.resize(["F", "M"], 240),
    diet=np.resize(["fat", "lean", "mixed"], 240),
    age=RNG.uniform(20, 80, 240),
)
ABC = {"variables": list("abc")}


def test_crossed_factors_make_a_cell_of_each_combination():
    kept = TABLE[(TABLE["sex"] == "F") | (TABLE["diet"] != "lean")]
    data = prepare(kept, space=["sex", "diet"], **ABC)
    assert (data.shape, data.grid, data.n.tolist()) == ((2, 3), (6, 1), [40, 40, 40, 40, 0, 40])
    assert "sex=M, diet=lean" in note(data, "without samples")
    own = kept.query("sex == 'M' and diet == 'mixed'")[list("abc")]
    np.testing.assert_allclose(data.root[5].T @ data.root[5], 39 * own.cov())
    groups = dict(list(TABLE.groupby(["sex", "diet"])[list("abc")]))
    assert prepare(groups, space=["sex", "diet"]).shape == (2, 3)
    assert list(jggm.inspect(TABLE, space=["sex", "diet"]).cells.columns) == ["sex", "diet", "samples"]


def test_bins_are_even_and_lie_at_their_means():
    data = prepare(TABLE, time="age", bins=4, **ABC)
    assert data.n.tolist() == [60] * 4
    np.testing.assert_allclose(data.time.positions, np.sort(TABLE["age"]).reshape(4, -1).mean(1))
    at = prepare(TABLE, time="age", bins=[0, 40, 65, 200], **ABC)
    assert at.n.tolist() == np.histogram(TABLE["age"], [0, 40, 65, 200])[0].tolist()
    assert at.time.labels[1] == "40 to 65"
    assert not any("bins" in each for each in at.notes)


def test_what_moves_with_the_moderator_is_not_joined_within_a_bin():
    table = TABLE.assign(a=TABLE["age"] + RNG.normal(size=240), b=TABLE["age"] + RNG.normal(size=240))
    for root in prepare(table, time="age", bins=2, **ABC).root:
        gram = root.T @ root
        assert abs(gram[0, 1]) < 0.3 * np.sqrt(gram[0, 0] * gram[1, 1])


def test_many_zeros_make_a_period_and_no_values_make_an_error():
    doses = TABLE.assign(age=TABLE["age"].where(TABLE["age"] > TABLE["age"].quantile(0.7), 0))
    assert prepare(doses, time="age", bins=2, **ABC).n[0] == (doses["age"] == 0).sum()
    with pytest.raises(jggm.InputError, match="age"):
        prepare(TABLE.assign(age=np.nan), time="age", bins=2, **ABC)


def test_equal_values_stay_together_and_a_continuous_time_points_to_bins():
    tied = TABLE.assign(age=np.r_[np.zeros(180), np.arange(1, 61)])
    assert "only 2 periods" in note(prepare(tied, time="age", bins=4, **ABC), "bins=")
    with pytest.raises(jggm.InputError, match="bins="):
        prepare(TABLE, time="age", **ABC)
    assert "bins=" in note(prepare(TABLE.assign(age=np.arange(240) // 1.5), time="age", **ABC), "distinct")


def test_each_column_takes_its_own_transform():
    found = prepare(TABLE, transform={None: "log", "b": "log1p", "c": None}, **ABC)
    by_hand = prepare(TABLE.assign(a=np.log(TABLE["a"]), b=np.log1p(TABLE["b"])), **ABC)
    np.testing.assert_allclose(found.root, by_hand.root)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"space": ["sex", "diet"], "time": "sex"}, "more than once"),
        ({"space": ["sex", "nothing"]}, "nothing"),
        ({"space": list(TABLE["sex"])}, "name of a column"),
        ({"bins": 3}, "without time="),
        ({"time": "age", "bins": 1}, "bins=1 is not possible"),
        ({"time": "age", "bins": [50, 40]}, "rising list"),
        ({"time": "age", "bins": [100]}, "in one period"),
        ({"time": "diet", "bins": 2}, "column of numbers"),
        ({"transform": {"z": "log"}}, "names 'z'"),
        ({"transform": {"a": "clr"}}, r"transform\['a'\]"),
    ],
)
def test_bad_options_name_their_cause(options, words):
    with pytest.raises(jggm.InputError, match=words):
        prepare(TABLE, **ABC, **options)
