"""Which columns and rows are used, and what is said about the rest."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import noise, note, samples

FRAME = samples()
GRID = {"space": "region", "time": "period"}


def test_other_columns_are_passed_over_by_name(write):
    frame = FRAME.assign(
        age="8 pcw",
        ok=True,
        day=pd.Timestamp("2024-01-01"),
        code=[f"{k:03}" for k in range(24)],
        blank=np.nan,
    )
    for source in (frame, write(frame.to_csv(index=False))):
        data = prepare(source, **GRID)
        assert data.variables == ("a", "b", "c")
        note(data, "non-numeric", "'age', 'ok', 'day', 'code'")
        note(data, "empty", "'blank'")


def test_a_column_mostly_below_detection_is_not_dropped():
    with pytest.raises(InputError, match=r"'a' holds 'ND' in row 5"):
        prepare(FRAME.assign(a=[*FRAME.a[:5], *["ND"] * 19]), **GRID)


def test_a_row_counter_is_left_out_unless_asked_for():
    frame = FRAME.assign(sample=np.arange(24) + 1)
    for source in (frame, frame.sample(frac=1, random_state=0), frame.rename(columns={"sample": "X"})):
        data = prepare(source, **GRID)
        assert data.variables == ("a", "b", "c")
        note(data, "identifier", repr(source.columns[-1]))
    assert prepare(frame, variables=["a", "sample"]).variables == ("a", "sample")


@pytest.mark.parametrize("name", ["donor", "patient_id", "SubjectID", "year"])
def test_a_likely_identifier_is_kept_and_noted(name):
    data = prepare(FRAME.assign(**{name: [3, 1, 7] * 8}), **GRID)
    assert data.variables[-1] == name
    note(data, "identifier", name, "exclude=")


def test_counts_are_not_identifiers():
    counts = np.random.default_rng(0).poisson(20, (30, 4))
    assert prepare(pd.DataFrame(counts, columns=["ID3", "BID", "lipid", "NO"])).notes == ()


def test_rows_left_out_are_named():
    frame = FRAME.assign(age=FRAME.a**2)
    frame.loc[[0, 1, 2, 9], "region"] = None
    frame.loc[13, ["a", "b", "c"]] = np.nan
    frame.loc[20, "age"] = np.nan
    data = prepare(frame, **GRID, covariates=["age"])
    assert data.n.tolist() == [3, 5, 5, 5]
    note(data, "4 rows without a label", "rows 0-2, 9.")
    note(data, "every variable is missing", "row 13.")
    note(data, "missing covariate", "row 20.")


def test_labels_that_differ_in_case_are_noted():
    note(prepare(noise(8, 2).assign(g=["ctl", "Ctl"] * 4), space="g"), "only in case", "'ctl'", "'Ctl'")


def test_notes_hold_no_control_characters():
    data = prepare(noise(4, 2).assign(g=["a", "a", "a", "\x1b[2J\nb"]), space="g")
    assert note(data, "too few samples").isprintable()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": "regio"}, "no column 'regio'. Did you mean 'region'"),
        ({"variables": ["a", "zz"]}, "no column 'zz'"),
        ({"exclude": ["zz"]}, "no column 'zz'"),
        ({"covariates": ["zz"]}, "no column 'zz'"),
        ({"variables": ["a", "region"]}, "'region' holds 'Genève' in row 0"),
        ({"variables": "a"}, "at least two variables"),
        ({"variables": ["a", "a"]}, "'a' is given more than once"),
        ({"variables": {"a", "b"}}, "must be a list"),
        ({"variables": ["a", "b"], "covariates": ["a"]}, "'a' is given more than once"),
        ({"space": "region", "time": "region"}, "'region' is given more than once"),
        ({"space": FRAME.region}, "name of a column"),
        ({"transform": "sqrt"}, "'log', 'log1p', 'rank'"),
        ({"center": "no"}, "True, False"),
        ({"time_order": [1, 2]}, "without time="),
        ({"sheet": "one"}, "in memory"),
        ({"time": "a"}, "'a' leaves at most one sample"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_settings(options, message):
    with pytest.raises(InputError, match=message):
        prepare(FRAME.assign(a=np.linspace(0, 1, 24) ** 2), **options)


def peak_of_refusal(message, source, **options):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            prepare(source, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_cells_are_refused_in_little_memory():
    frame = noise(100_000, 20)
    assert peak_of_refusal(r"'v0' has 100,000 distinct values.*5,000", frame, time="v0") < 8e6
    frame = frame.assign(r=frame.index % 100, t=frame.index % 101)
    assert peak_of_refusal("10,100 groups", frame, space="r", time="t") < 8e6


def test_too_many_cells_are_refused_before_the_end_of_a_file(write, monkeypatch):
    monkeypatch.setattr("jggm._read.text.header.FIELDS_AT_ONCE", 18_000)
    path = write(noise(7000, 3).to_csv(index=False) + "1,2,3,never,reached\n")
    with pytest.raises(InputError, match="'v0' has at least 6,000 distinct values"):
        prepare(path, time="v0")


def test_too_many_variables_are_refused_in_little_memory(write):
    wide = np.broadcast_to(1.0, (1000, 100_000))
    assert peak_of_refusal(r"100,000 variables.*30,000.*variables=", wide) < 1e6
    with pytest.raises(InputError, match="40,000 variables"):
        prepare(write((",".join(f"g{j}" for j in range(40_000)) + "\n") * 3))


def test_too_many_categories_are_refused():
    with pytest.raises(InputError, match=r"'name'.* 2,000 terms"):
        prepare(noise(2000, 2).assign(name=[f"s{k}" for k in range(2000)]), covariates=["name"])


def test_a_million_rows_become_a_small_matrix():
    frame = noise(1_000_000, 3)
    data = prepare(frame.assign(g=frame.index % 2), space="g")
    assert data.root.shape == (2, 3, 3)
    np.testing.assert_allclose(data.sd[1], frame[1::2].std())
