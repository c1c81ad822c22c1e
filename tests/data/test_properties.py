import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import gram, noise, samples

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


@st.composite
def tables(draw):
    """Uneven groups, one of them large enough to fit, with a batch and perhaps missing values."""
    sizes = [12, *draw(st.lists(st.integers(1, 15), max_size=4))]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    frame = noise(sum(sizes), draw(st.integers(2, 9)), seed=rng)
    frame = frame.mask(rng.random(frame.shape) < draw(st.sampled_from([0, 0.15])))
    return frame.assign(g=np.repeat(np.arange(len(sizes)), sizes), batch=rng.choice(["p", "q"], sum(sizes)))


def from_bytes(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").write_bytes(content)
        return prepare(Path(folder, "data"), **options)


def assert_same(one, two):
    assert one.variables == two.variables
    for name in ("n", "df", "active"):
        np.testing.assert_array_equal(getattr(one, name), getattr(two, name))
    np.testing.assert_allclose(gram(one), gram(two), atol=1e-9)
    np.testing.assert_allclose(one.sd, two.sd)


@seeded
@given(tables(), st.booleans(), st.sampled_from([None, ["batch"]]))
def test_the_dataset_keeps_its_contract(frame, center, covariates):
    data = prepare(frame, space="g", center=center, covariates=covariates)
    assert np.isfinite(data.root).all()
    assert (data.sd > 0).all()
    assert (data.root.any(axis=1) == data.active).all()
    assert not data.active[data.df == 0].any()
    assert (np.linalg.matrix_rank(data.root, tol=1e-8) <= data.df).all()
    if data.missing is not None:
        assert not (data.missing.any(axis=1) & ~data.active).any()
        np.testing.assert_allclose(data.basis.transpose(0, 2, 1) @ data.root, 0, atol=1e-10)
        for c in np.flatnonzero(data.missing.any(axis=(1, 2))):
            rank = np.arange(data.basis.shape[2]) < data.n[c] - data.df[c]
            np.testing.assert_allclose(data.basis[c].T @ data.basis[c], np.diag(rank), atol=1e-10)


@seeded
@given(tables(), st.sampled_from([None, "rank"]))
def test_the_order_of_rows_does_not_matter(frame, transform):
    options = {"space": "g", "covariates": ["batch"], "transform": transform}
    assert_same(prepare(frame, **options), prepare(frame.sample(frac=1, random_state=0), **options))


@seeded
@given(tables())
def test_ranks_ignore_increasing_functions(frame):
    bent = frame.assign(v0=np.exp(frame.v0), v1=frame.v1**3)
    assert_same(prepare(frame, space="g", transform="rank"), prepare(bent, space="g", transform="rank"))


@seeded
@given(tables(), st.floats(-1e3, 1e3))
def test_shifts_of_groups_and_batches_are_removed(frame, shift):
    moved = frame.assign(v0=frame.v0 + shift * frame.g + shift * (frame.batch == "p"))
    options = {"space": "g", "covariates": ["batch"]}
    assert_same(prepare(frame, **options), prepare(moved, **options))


@seeded
@given(
    tables(),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "NA", "NaN"]),
    st.booleans(),
    st.sampled_from(["", "A title\n\n"]),
)
def test_a_file_equals_its_frame(frame, marks, end, encoding, gap, index, title):
    text = title + frame.to_csv(sep=marks[0], decimal=marks[1], na_rep=gap, index=index, lineterminator="\n")
    assert_same(from_bytes(text.replace("\n", end).encode(encoding), space="g"), prepare(frame, space="g"))


@seeded
@given(st.lists(st.text("aZé0 ,;\t\"'#=_-", max_size=6), min_size=2, max_size=3, unique=True))
def test_labels_survive_a_file(endings):
    labels = [f"r{ending}x" for ending in endings]
    frame = noise(3 * len(labels), 2)
    frame.insert(0, "g", labels * 3)
    assert sorted(from_bytes(frame.to_csv(index=False).encode(), space="g").space.labels) == sorted(labels)


@seeded
@given(st.lists(st.integers(0, 500), min_size=1, max_size=12, unique=True), st.sampled_from(["T{}", "{} h"]))
def test_numbered_labels_follow_their_numbers(numbers, form):
    frame = noise(2 * len(numbers), 2).assign(t=[form.format(k) for k in numbers] * 2)
    assert prepare(frame, time="t").time.labels.tolist() == [form.format(k) for k in sorted(numbers)]


PIECES = [b",", b";", b"\n", b"\r", b'"', b"\t", b" ", b"#", b"\0", b"\xff", b"1e999", b"NA", b"-", b".", b""]


@settings(seeded, max_examples=250)
@given(st.lists(st.tuples(st.integers(0, 230), st.integers(0, 60), st.sampled_from(PIECES)), max_size=5))
def test_a_damaged_file_is_read_or_explained(edits):
    content = samples(n=2).to_csv(index=False).encode()
    for at, length, piece in edits:
        content = content[:at] + piece + content[at + length :]
    for options in ({}, {"space": "region", "time": "period"}):
        with contextlib.suppress(InputError):
            assert np.isfinite(from_bytes(content, **options).root).all()


@seeded
@given(
    st.lists(st.one_of(st.none(), st.text(max_size=5), st.integers(), st.floats(), st.dates()), min_size=1)
)
def test_any_labels_are_read_or_explained(labels):
    frame = noise(2 * len(labels), 2).assign(g=pd.Series(labels * 2, dtype=object))
    for options in ({"space": "g"}, {"time": "g"}):
        with contextlib.suppress(InputError):
            data = prepare(frame, **options)
            assert data.n.sum() == len(frame) or any("without a label" in text for text in data.notes)
