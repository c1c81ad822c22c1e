"""However the times of a series are written, its gaps are the same."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.errors import InputError
from jggm._data.observe import opened
from jggm._data.prepare import prepare
from jggm._data.request import as_request
from jggm._data.rows.links import read_links
from tests.data.helpers import gram, noise, note

CASES = Path(__file__).parents[2] / "read/cases"
STEPS = np.r_[0:8, 11:16, 20:23]
DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta(STEPS, "D")
HOURS = pd.Timestamp("2024-01-01 00:30") + pd.to_timedelta(STEPS, "h")
QUARTERS = pd.period_range("2019Q3", periods=30, freq="Q")[STEPS]


def times(column, **options):
    frame = noise(len(STEPS), 3).assign(t=column).sample(frac=1, random_state=0)
    with opened(frame, as_request(frame, sequence="t", **options)) as (source, request):
        links = read_links(source.table, [np.arange(len(frame))], request.treatment)
    assert frame.index[links.rows].is_monotonic_increasing
    return links.series.time


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.to_period("D"),
        QUARTERS,
        QUARTERS.astype(object),
        QUARTERS.astype(str),
        pd.Categorical(QUARTERS),
        HOURS.time,
        HOURS.strftime("%H:%M"),
        HOURS.strftime("%I:%M %p"),
        [f"Day{k}" for k in STEPS],
        pd.Categorical([f"Day {k}" for k in STEPS], [f"Day {k}" for k in STEPS], ordered=True),
        pd.Categorical.from_codes(STEPS, list("zyxwvutsrqponmlkjihgfed"), ordered=True),
    ],
)
def test_gaps_are_kept(column):
    np.testing.assert_allclose(times(column), STEPS)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y", "%d%m%Y", "%d|%m|%Y"])
def test_dates_in_a_stated_format(form):
    np.testing.assert_allclose(times(DAYS.strftime(form), date_format=form), STEPS)


def test_a_format_for_the_series_alone():
    frame = noise(10, 3).assign(t=[f"{day:02}/01/2024" for day in (*range(1, 9), 11, 12)], wave=[1, 2] * 5)
    with pytest.raises(InputError, match="date_format="):
        prepare(frame, sequence="t")
    data = prepare(frame, sequence="t", time="wave", date_format="%d/%m/%Y")
    assert data.time.labels.tolist() == [1, 2]
    # A new table has no series, and could not be read with that format.
    assert data.memory.reading["date_format"] is None
    note(prepare(noise(30, 3).assign(t=range(30)), sequence="t", date_format="%d/%m/%Y"), "no effect")
    with pytest.raises(InputError, match="does not follow date_format="):
        times(DAYS.strftime("%d/%m/%Y"), date_format="%m/%d/%Y")


def test_an_expired_prompt_that_was_sent_again():
    path, options = CASES / "diary_expired_repeat.csv", {"subject": "ID", "sequence": "Scheduled"}
    data = prepare(path, **options)
    note(data, "without answers", "lines 146-147")
    np.testing.assert_allclose(gram(data), gram(prepare(pd.read_csv(path)[:-2], **options)))
    answered = pd.read_csv(path).fillna(50)
    with pytest.raises(InputError, match="Two rows of one series"):
        prepare(answered, **options)


@pytest.mark.parametrize("gap", [",,", ",<no-response>,"])
def test_prompts_that_were_never_started(write, gap):
    path = write((CASES / "diary_response_times.csv").read_text().replace(",,", gap))
    found = jggm.inspect(path, subject="PARTICIPANT_ID", sequence="STARTED_TS", missing=["<no-response>"])
    assert (found.error, found.shape[0], found.missing) == (None, 105, 0)
