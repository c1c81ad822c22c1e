import numpy as np
import pytest

from jggm._common.errors import InputError
from jggm._data.arguments.treatment import Control
from jggm._data.cells.compress import project
from jggm._data.prepare import prepare
from jggm._data.rows.stack import Stack
from jggm._editions import inflation
from tests.data.helpers import note
from tests.data.rows.helpers import assert_calibrated, dispersion, failed, frame


def repeated(who, cell, share=0.7, seed=0):
    rng = np.random.default_rng(seed)
    x = np.sqrt(share) * rng.normal(size=(who.max() + 1, 40))[who]
    x += np.sqrt(1 - share) * rng.normal(size=x.shape)
    return frame(x, who=[f"s{k}" for k in who], g=cell)


EDGES = Control("edges", 0)
ROW = np.arange(400)
DESIGNS = {
    "in every cell": (ROW % 100, ROW // 100, 1 + 3 * 0.49),
    "several times in one": (ROW // 5, ROW * 0, 1 + 4 * 0.49),
    "twice in each of two": (ROW // 4, ROW % 2, 1 + 3 * 0.49),
    "tiny cells in blocks": (ROW // 40 * 4 + ROW % 4, ROW // 4, 1 + 9 * 0.49),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_subjects_are_noticed_and_counted_once(design):
    who, cell, times = DESIGNS[design]
    table = repeated(who, cell)
    plain = prepare(table, space="g")
    assert dispersion(plain) > 2
    assert {name: check.remedy for name, check in failed(plain).items()} == {
        "no repeated subjects": "subject='who'"
    }
    data = assert_calibrated(table, space="g", subject="who")
    assert np.mean(1 / data.power) == pytest.approx(times, rel=0.12)
    # The graph stays that of the rows as they are.
    np.testing.assert_array_equal(data.root, plain.root)


def test_overlaps_are_those_of_dense_algebra():
    rng = np.random.default_rng(0)
    label, cells = rng.integers(0, 6, 30), [slice(0, 9), slice(9, 9), slice(9, 30)]
    x, z = rng.normal(size=(30, 2)), rng.normal(size=(30, 2))
    stack = Stack.of([x[c] for c in cells], [project(x[c], z[c], True) for c in cells])
    rest = [np.eye(len(basis)) - basis @ basis.T for basis in stack.bases]
    same = (label[:, None] == label).astype(float)
    overlap = inflation._overlaps(stack, label)[0]
    assert overlap[0, 2] == pytest.approx(((rest[0] @ same[cells[0], cells[2]] @ rest[2]) ** 2).sum())
    own = rest[2] @ same[cells[2], cells[2]] @ rest[2]
    assert overlap[2, 2] == pytest.approx(((own - np.trace(own) / 18 * rest[2]) ** 2).sum())
    assert not overlap[1].any()


def test_what_all_cells_share_becomes_a_chance_term():
    data = prepare(repeated(ROW % 100, ROW // 100), space="g", subject="who")
    # With the term, the mean of the four cells' estimates has the variance that it has in truth.
    variance = 1 / (data.df @ data.chance_power) + data.chance.mean() ** 2
    assert variance == pytest.approx((1 + 3 * 0.49) / data.df.sum(), rel=0.08)
    assert (data.chance_power > 0.95).all()
    assert prepare(repeated(*DESIGNS["tiny cells in blocks"][:2]), space="g", subject="who").chance is None


@pytest.mark.parametrize(("who", "share"), [(ROW, 0.7), (ROW % 100, 0)], ids=["each once", "unalike"])
def test_subjects_that_add_nothing_cost_nothing(who, share):
    data = prepare(repeated(who, ROW // 100, share), space="g", subject="who")
    assert (data.power > 0.99).all()
    assert data.chance is None


@pytest.mark.parametrize("shuffled", [False, True])
def test_subjects_are_noticed_without_their_column(shuffled):
    table = repeated(ROW % 100, ROW // 100).drop(columns="who")
    data = prepare(table.sample(frac=1, random_state=0) if shuffled else table, space="g")
    note(data, "subject=")


@pytest.mark.parametrize("coarse", [None, 1, 4])
def test_a_measurement_that_was_left_out_is_no_label(coarse):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 4)) + rng.normal(size=(300, 1))
    table = frame(x if coarse is None else (coarse * x).round())
    notes = prepare(table, variables=["v0", "v1", "v2"]).notes
    assert [note for note in notes if "many ties" not in note] == []


def test_rows_without_a_subject_stand_alone():
    table = repeated(ROW // 5, ROW * 0)
    table.loc[:9, "who"] = None
    note(prepare(table, space="g", subject="who"), "10 rows without a label in 'who'", "separate subjects")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject": "whom"}, "no column 'whom'"),
        ({"subject": "v0", "variables": ["v0", "v1"]}, "one role"),
        ({"sequence": []}, "names no column"),
        ({"hidden": -1}, "hidden=-1"),
        ({"hidden": True}, "hidden=True"),
        ({"robust": "yes"}, "robust='yes'"),
    ],
)
def test_impossible_options(options, message):
    with pytest.raises(InputError, match=message):
        prepare(repeated(ROW // 5, ROW * 0), space="g", **options)


@pytest.mark.parametrize(
    "options", [{"subject": "a"}, {"sequence": True}, {"robust": True}, {"_control": EDGES}]
)
def test_covariance_matrices_have_no_rows(options):
    with pytest.raises(InputError, match="no rows"):
        prepare(np.eye(3), n=20, **options)


@pytest.mark.parametrize("options", [{}, {"subject": "who"}, {"sequence": True}])
def test_a_control_destroys_the_edges_and_keeps_what_was_declared(options):
    table = repeated(ROW % 100, ROW // 100)
    table.iloc[:, :40] += 0.7 * np.roll(table.iloc[:, :40], 1, axis=1)
    real, control = (
        prepare(table, space="g", **options, _control=what) for what in (None, Control("edges", 1))
    )
    assert dispersion(real) > 2
    assert 0.75 < dispersion(control) < 1.25
    np.testing.assert_allclose(control.power, real.power, rtol=0.15)
    # A shift turns the edge of two variables that move almost alike into a lagged effect, which is removed.
    change = np.abs(control.sd.mean(axis=0) / real.sd.mean(axis=0) - 1)
    assert np.quantile(change, 0.8 if "sequence" in options else 1) < 0.06


@pytest.mark.parametrize("subjects", [1, 4, 30, 200])
def test_a_control_destroys_the_edges_within_few_subjects(subjects):
    table = repeated(ROW % subjects, ROW * 0, share=0.1)
    table.iloc[:, 1:40:2] += table.iloc[:, :40:2].to_numpy()
    data = prepare(table, space="g", subject="who", _control=EDGES)
    unit = data.root[0] / np.linalg.norm(data.root[0], axis=0)
    scores = (unit[:, ::2] * unit[:, 1::2]).sum(axis=0) * np.sqrt(data.effective_df)
    # Signs leave the sizes dependent, which makes this 2 ± 0.6. An edge that stayed would add 200 / subjects.
    assert (scores**2).mean() < 4.4


def test_subjects_with_one_row_among_others_are_no_series():
    who = np.r_[np.arange(200), 200 + np.arange(200) // 2]
    assert prepare(repeated(who, ROW * 0), space="g", subject="who").notes == ()
