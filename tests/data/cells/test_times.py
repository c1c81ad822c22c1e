import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import noise, note


def course(labels):
    """The k-th label gets k + 2 rows, and the rows are shuffled, so `n` shows the order that was found."""
    times = pd.Series(labels).repeat(np.arange(len(labels)) + 2).reset_index(drop=True)
    return noise(len(times), 2).assign(t=times).sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    "labels",
    [
        [-1, 2, 10],
        [0.5, 2.0, 10.0],
        ["9", "10", "100"],
        ["01", "02", "10"],
        ["T1", "T2", "T10"],
        ["week-1", "week-2", "week-10"],
        ["Day-7", "Day-1", "Day0", "Day3"],
        ["0.5h", "2 h", "24h"],
        ["1 day", "2 days", "10 days"],
        ["E9.5", "E10", "E12.5"],
        ["2019Q4", "2020Q1", "2020Q2"],
        ["9:30", "10:15", "12:00"],
        ["2023-12-31", "2024-01-02", "2024-02-01"],
        ["2023-11", "2023-12", "2024-01"],
        ["31/12/2023", "02/01/2024", "01/02/2024"],
        ["12/31/2023", "1/2/2024", "2/1/2024"],
        ["31.12.2023 09:00", "31.12.2023 10:00", "01.01.2024 08:00"],
        ["31 Dec 2023", "2 Jan 2024", "1 Feb 2024"],
        ["Dec 2023", "Jan 2024", "Feb 2024"],
        ["2024-01-01T12:00+09:00", "2024-01-01T08:00+00:00"],
    ],
    ids=str,
)
def test_times_are_ordered_by_meaning(write, labels):
    for source in (course(labels), write(course(labels).to_csv(index=False))):
        assert prepare(source, time="t").n.tolist() == list(range(2, len(labels) + 2))


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(["young", "adult", "old"], ["young", "adult", "old"], ordered=True),
        pd.cut([1, 7, 50], [0, 5, 10, 100]),
        pd.period_range("2023-11", periods=3, freq="M"),
        pd.date_range("2024-03-30", periods=3, tz="Europe/Paris"),
        pd.to_timedelta(["30min", "2h", "10 days"]),
        pd.date_range("2024-01-31", periods=3).date,
    ],
    ids=["ordered", "intervals", "periods", "zoned", "durations", "dates"],
)
def test_pandas_times(labels):
    assert prepare(course(labels), time="t").n.tolist() == [2, 3, 4]


def test_positions():
    assert prepare(course([0, 2, 18]), time="t").time.positions.tolist() == [0, 2, 18]
    assert prepare(course(["T1", "T2"]), time="t").time.positions is None
    dated = prepare(course(pd.to_datetime(["2024-02-28", "2024-03-01"])), time="t").time
    assert dated.labels.dtype.kind == "M"
    assert np.diff(dated.positions).tolist() == [2]


@pytest.mark.parametrize(
    "labels",
    [
        ["early", "late"],
        ["8 pcw", "4 mos", "1 yrs"],
        ["30 m", "500 ms"],
        ["E18", "P0"],
        ["Q4 2019", "Q1 2020"],
        ["1", "2", "three"],
        pd.Categorical(["early", "late"]),
    ],
    ids=lambda labels: labels[-1],
)
def test_no_order_is_guessed(labels):
    with pytest.raises(InputError, match=r"order of the times in column 't'.*time_order="):
        prepare(course(labels), time="t")
    data = prepare(course(labels), time="t", time_order=list(labels)[::-1])
    assert data.time.labels.tolist() == list(labels)[::-1]
    assert data.n.tolist() == list(range(len(labels) + 1, 1, -1))


def test_stated_order_matches_text_to_numbers_and_may_hold_gaps():
    data = prepare(course([1.0, 3.0]), time="t", time_order=["1", "2", "3.0"])
    assert (data.time.labels.tolist(), data.n.tolist()) == ([1, 2, 3], [2, 0, 3])
    note(data, "without samples", "t=2")
    assert prepare(course([1, 3]), time="t", time_order=[3, 1]).time.positions is None


def test_stated_order_must_list_each_time_once():
    with pytest.raises(InputError, match=r"holds 'late', which time_order="):
        prepare(course(["early", "late"]), time="t", time_order=["early", "lat"])
    with pytest.raises(InputError, match="'early' twice"):
        prepare(course(["early", "late"]), time="t", time_order=["early", "late", "early"])


def test_only_an_unused_period_between_others_is_kept():
    labels = pd.Categorical(["b", "d"], list("abcde"), ordered=True)
    assert prepare(course(labels), time="t").time.labels.tolist() == ["b", "c", "d"]


def test_an_ambiguous_date_is_an_error():
    frame = course(["01/02/2024", "02/01/2024"])
    with pytest.raises(InputError, match=r"'t' is ambiguous: .*February.*date_format="):
        prepare(frame, time="t")
    assert prepare(frame, time="t", date_format="%m/%d/%Y").n.tolist() == [2, 3]
    assert prepare(frame, time="t", date_format="%d/%m/%Y").n.tolist() == [3, 2]
    with pytest.raises(InputError, match="does not follow date_format="):
        prepare(frame, time="t", date_format="%Y")


def test_two_spellings_of_a_time_are_one_period(write):
    data = prepare(write(course(["1", "1.0", "2"]).to_csv(index=False)), time="t")
    assert (data.time.labels.tolist(), data.n.tolist()) == ([1, 2], [5, 4])
