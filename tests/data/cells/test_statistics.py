from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import gram, noise, note, scatter


def scores(x):
    return np.vectorize(NormalDist().inv_cdf)(rankdata(x, axis=0) / (len(x) + 1))


def test_a_huge_mean_and_wild_units_cost_no_accuracy():
    x = np.round(noise(200, 5).to_numpy() * 1024) / 1024  # Exact even beside 1e9.
    np.testing.assert_allclose(gram(prepare(x + 1e9))[0], scatter(x), rtol=1e-11)
    scale = np.logspace(-8, 8, 5)
    np.testing.assert_allclose(gram(prepare(x * scale))[0], scatter(x) * np.outer(scale, scale), rtol=1e-11)


def test_numbers_whose_squares_underflow_are_not_called_constant():
    with pytest.raises(InputError, match=r"'v1'.*too small"):
        prepare(noise(9, 3) * [1, 1e-200, 1])


def test_cells_of_zero_one_and_two_samples():
    frame = noise(8, 2).assign(r=list("aaaaaabb"), t=[1, 1, 1, 1, 1, 2, 1, 1])
    data = prepare(frame, space="r", time="t")
    assert (data.n.tolist(), data.df.tolist()) == ([5, 1, 2, 0], [4, 0, 1, 0])
    assert data.active.all(axis=1).tolist() == [True, False, True, False]
    assert not data.root[[1, 3]].any()
    assert (data.sd[[1, 3]] == 1).all()
    note(data, "without samples", "r=b, t=2")
    note(data, "too few samples", "r=a, t=2")


def test_without_centring():
    frame = noise(7, 3) + 2
    data = prepare(frame.assign(g=list("aaaaaab")), space="g", center=False)
    x = frame.to_numpy()
    assert data.df.tolist() == [6, 1]
    np.testing.assert_allclose(gram(data), [x[:6].T @ x[:6], x[6:].T @ x[6:]])
    np.testing.assert_allclose(data.sd, [x[:6].std(axis=0, ddof=1), np.abs(x[6])])


def test_far_more_variables_than_samples():
    x = noise(4, 1500).to_numpy()
    data = prepare(x)
    assert (data.root.shape, data.notes) == ((1, 4, 1500), ())
    np.testing.assert_allclose(gram(data)[0], scatter(x), atol=1e-12)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("values", [[0.1] * 6, [np.nan] * 6, [0.1, 0.1, *[np.nan] * 4]])
def test_a_variable_constant_or_absent_in_one_cell(values, center):
    frame = noise(12, 3).assign(g=list("aaaaaabbbbbb"))
    frame.loc[6:, "v1"] = values
    data = prepare(frame, space="g", center=center)
    assert data.active.tolist() == [[True, True, True], [True, False, True]]
    assert not data.root[1, :, 1].any()
    assert data.missing is None
    note(data, "'v1' in g=b")


def test_covariates_equal_least_squares():
    rng = np.random.default_rng(1)
    x = noise(30, 3)
    about = pd.DataFrame({"age": 1e9 + rng.integers(0, 90, 30), "batch": rng.choice(list("pqr"), 30)})
    about = about.assign(twin=about.batch == "p", site=1.0)  # Neither adds to the rank.
    data = prepare(x.join(about), covariates=list(about))
    design = np.column_stack([about.age - 1e9, pd.get_dummies(about.batch).to_numpy(float)])
    residuals = x.to_numpy() - design @ np.linalg.lstsq(design, x)[0]
    assert data.df.tolist() == [26]
    np.testing.assert_allclose(gram(data)[0], residuals.T @ residuals, rtol=1e-9)
    np.testing.assert_allclose(data.sd[0] ** 2, (residuals**2).sum(axis=0) / 26)


def test_degrees_of_freedom_are_counted_in_each_cell():
    frame = noise(12, 2).assign(g=list("aaaaaabbbbbb"), sex=list("FFFMMMFFFFFF"))
    assert prepare(frame, space="g", covariates=["sex"]).df.tolist() == [4, 5]


def test_numbered_batches():
    frame = noise(12, 2).assign(batch=[1, 2, 3] * 4)
    as_number = prepare(frame, covariates=["batch"])
    assert as_number.df.tolist() == [10]
    note(as_number, "C(batch)")
    expected = sum(scatter(part[["v0", "v1"]]) for _, part in frame.groupby("batch"))
    for source, term in ((frame, "C(batch)"), (frame.astype({"batch": "category"}), "batch")):
        data = prepare(source, covariates=[term])
        assert (data.df.tolist(), data.notes) == ([9], ())
        np.testing.assert_allclose(gram(data)[0], expected)


def test_a_variable_that_the_covariates_explain_gives_no_evidence():
    frame = noise(12, 3)
    data = prepare(frame.assign(w=3 * frame.v0 + 1), covariates=["v0"])
    assert data.active.tolist() == [[True, True, False]]


def test_imputing_the_true_values_restores_the_complete_data():
    """The sampler's view: change the marked entries, project the basis out again."""
    frame = noise(40, 4)
    x, age = frame[["v0", "v1", "v2"]].to_numpy(), frame.v3.to_numpy()
    gaps = np.random.default_rng(2).random(x.shape) < 0.1
    data = prepare(frame.mask(np.column_stack([gaps, np.zeros(40, bool)])), covariates=["v3"])
    design = np.column_stack([np.ones(40), age])
    start = np.column_stack(
        [
            design @ np.linalg.lstsq(design[~gap], column[~gap])[0]
            for column, gap in zip(x.T, gaps.T, strict=True)
        ]
    )
    root, basis = data.root[0].copy(), data.basis[0]
    assert len(root) == 5 + gaps.any(axis=1).sum()
    root[data.missing[0]] += (x - start)[gaps]
    root -= basis @ (basis.T @ root)
    residuals = x - design @ np.linalg.lstsq(design, x)[0]
    np.testing.assert_allclose(root.T @ root, residuals.T @ residuals)
    note(data, f"imputes {gaps.sum()} missing values")


def test_nothing_is_imputed_in_a_row_that_the_design_fits_exactly():
    frame = noise(8, 2).assign(batch=list("aaaaaaab"))
    frame.loc[7, "v0"] = np.nan
    assert prepare(frame, covariates=["batch"]).missing is None


@pytest.mark.parametrize("transform", ["log", "log1p"])
def test_logs(transform):
    x = np.exp(noise(9, 2).to_numpy())
    np.testing.assert_allclose(gram(prepare(x, transform=transform))[0], scatter(getattr(np, transform)(x)))


def test_logs_out_of_range():
    with pytest.raises(InputError, match=r"log of 0 in column 'x1', row 2.*log1p"):
        prepare([[1, 2], [3, 5], [2, 0]], transform="log")
    with pytest.raises(InputError, match=r"log1p of -1 in column 'x0', row 1.*'rank'"):
        prepare([[1, 2], [-1, 5], [2, 0]], transform="log1p")


def test_ranks_within_each_cell_with_ties_and_zeros():
    x = np.maximum(noise(60, 3), 0).round(1)
    data = prepare(x.assign(g=x.index // 30), space="g", transform="rank")
    np.testing.assert_allclose(gram(data), [scatter(scores(x[:30])), scatter(scores(x[30:]))])


def test_tiny_cells_are_ranked_together():
    x = noise(40, 3)
    data = prepare(x.assign(g=x.index // 4), space="g", transform="rank")
    np.testing.assert_allclose(gram(data)[2], scatter(scores(x)[8:12]))
    note(data, "ranks were taken over all rows")


def test_ranks_leave_missing_values_missing():
    x = noise(30, 2)
    x.loc[:9, "v0"] = np.nan
    data = prepare(x, transform="rank")
    assert data.missing.sum() == 10
    assert data.sd[0, 0] == pytest.approx(scores(x.v0[10:]).std(ddof=1))


@pytest.mark.parametrize("p", [4, 200])
def test_a_duplicate_is_named(p):
    frame = noise(30, p)
    with pytest.raises(InputError, match=r"'copy' duplicates 'v2'.*exclude="):
        prepare(frame.assign(copy=32 - 1.8 * frame.v2))


@pytest.mark.parametrize("missing", [0, 0.05])
def test_a_sum_is_named_even_when_rounded(missing):
    frame = noise(60, 5)
    frame = frame.assign(total=frame.v0 + frame.v3).round(6)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < missing)
    with pytest.raises(InputError, match=r"'total' is a linear combination of 'v0', 'v3'\."):
        prepare(frame)


def test_small_cells_reveal_a_sum_together():
    frame = noise(60, 8)
    with pytest.raises(InputError, match="'total' is a linear combination of 'v0', 'v3'"):
        prepare(frame.assign(total=frame.v0 + frame.v3, g=frame.index // 3), space="g")


def test_a_dependence_in_one_cell_is_a_note_whatever_its_scale():
    frame = noise(40, 3)
    frame.loc[20:, "v2"] = frame.v1
    frame.loc[20:] *= 1e8
    note(prepare(frame.assign(g=frame.index // 20), space="g"), "in g=1, 'v2' duplicates 'v1'")


def test_a_dependence_among_few_samples_is_a_note():
    frame = noise(8, 3)
    note(prepare(frame.assign(copy=frame.v1)), "'copy' duplicates 'v1'")


def test_normalised_rows_are_a_note():
    frame = noise(80, 30)
    note(prepare(frame.sub(frame.mean(axis=1), axis=0)), "normalising", "lost 1 direction")


def test_strong_correlation_is_not_dependence():
    frame = noise(50, 3)
    assert prepare(frame.assign(v2=frame.v0 + 1e-3 * frame.v2)).notes == ()
