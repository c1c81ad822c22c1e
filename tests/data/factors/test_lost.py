import numpy as np
import pytest

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from jggm._editions.edition import FIRST
from tests.data.helpers import note
from tests.data.rows.helpers import assert_calibrated, failed, frame


def abundances(rows=600, nodes=40, spread=0.5):
    rng = np.random.default_rng(0)
    return np.exp(rng.normal(0, spread, nodes) + rng.normal(0, 0.5, (rows, nodes))), rng


def without_components(x, count):
    x = x - x.mean(axis=0)
    axes = np.linalg.svd(x, full_matrices=False)[2][:count]
    return x - x @ axes.T @ axes


def largest_partial(data):
    precision = np.linalg.inv(data.root[0].T @ data.root[0])
    scale = np.sqrt(np.diag(precision))
    return np.abs(precision / scale / scale[:, None] - np.eye(len(scale))).max()


@pytest.mark.parametrize("nodes", [6, 40])
@pytest.mark.parametrize("digits", [1, 12])
def test_log_ratios_are_recognised_after_rounding(nodes, digits):
    logs = np.log(abundances(nodes=nodes)[0])
    data = prepare((logs - logs.mean(axis=1, keepdims=True)).round(digits))
    note(data, "lost 1 direction")
    assert largest_partial(data) < 4.2 / np.sqrt(600)


@pytest.mark.parametrize("transform", [None, "log", "rank"])
def test_shares_are_recognised_under_any_transform(transform):
    x = abundances()[0]
    data = assert_calibrated((100 * x / x.sum(axis=1, keepdims=True)).round(2), transform=transform)
    note(data, "constant sum")
    assert largest_partial(data) < 0.2


@pytest.mark.parametrize("digits", [1, 12])
def test_removed_components_are_recognised(digits):
    x = without_components(np.random.default_rng(0).normal(size=(300, 40)), 3).round(digits)
    data = assert_calibrated(x, 0.6)
    note(data, "lost 3 directions")
    assert largest_partial(data) < 0.25
    if digits == 12:
        note(prepare(np.cov(x.T), n=300), "lost 3 directions")


def test_with_few_rows_removed_components_cost_degrees_of_freedom():
    data = assert_calibrated(without_components(np.random.default_rng(0).normal(size=(30, 200)), 8).round(3))
    assert data.df == 21


def test_a_run_of_the_first_defaults_keeps_its_data():
    x = without_components(np.random.default_rng(0).normal(size=(100, 30)), 2)
    root = prepare(x, FIRST.method).root[0]
    np.testing.assert_allclose(root.T @ root, x.T @ x, atol=1e-9)


def test_a_total_of_all_the_others_is_no_lost_direction():
    x = frame(np.random.default_rng(0).normal(size=(100, 10)))
    with pytest.raises(InputError, match="'total' is a linear combination"):
        prepare(x.assign(total=x.sum(axis=1)))


def test_a_rounded_mean_score_is_named():
    items = frame(np.random.default_rng(0).integers(0, 4, (120, 5)))
    table = items.assign(score=items[["v0", "v1", "v2"]].mean(axis=1).round(1))
    note(prepare(table), "'score' is a linear combination of 'v0', 'v1', 'v2', up to its rounding")
    notes = prepare(table, exclude=["score"]).notes
    assert [note for note in notes if "many ties" not in note] == []


@pytest.mark.parametrize("depth", [300, 1e5])
def test_counts_of_uneven_depth(depth):
    x, rng = abundances(spread=1)
    counts = rng.poisson(x / x.sum(axis=1, keepdims=True) * depth * rng.lognormal(0, 0.7, (600, 1)))
    assert failed(prepare(counts, transform="log1p"))["even row totals"].remedy == "transform='clr'"
    for table in (counts, counts / counts.sum(axis=1, keepdims=True)):
        data = assert_calibrated(table, transform="clr")
        assert any("zeros became half" in text for text in data.notes) == (counts == 0).any()


def test_clr_sees_only_ratios_and_keeps_a_true_edge():
    x, rng = abundances(3000, 12)
    x[:, 1] *= x[:, 0] ** 0.75
    x[rng.random(x.shape) < 0.01] = np.nan
    data, scaled = (prepare(x * by, transform="clr") for by in (1, rng.lognormal(0, 2, (3000, 1))))
    gram, again = (d.root[0].T @ d.root[0] for d in (data, scaled))
    np.testing.assert_allclose(again / 3000, gram / 3000, atol=0.01)
    expected = np.eye(12)
    expected[0, 1] = expected[1, 0] = 0.6
    np.testing.assert_allclose(
        gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())), expected, atol=0.07
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x - 1, "counts or shares"),
        (lambda x: x[:, :2], "three"),
        (lambda x: np.r_[x, 0 * x[:1]], "row 20"),
    ],
)
def test_what_clr_refuses(change, message):
    with pytest.raises(InputError, match=message):
        prepare(change(abundances(20, 4)[0]), transform="clr")
