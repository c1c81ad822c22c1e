"""The results layer on what the sampler really returns. All the fits of one model share a shape."""

import numpy as np
import pandas as pd
import pytest

import jggm

pytestmark = pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning")

P = 12
SMALL, LARGE = {"group": "small"}, {"group": "large"}
MODELS = {"default": {}, "paper": {"model": jggm.Neighborhood(), "prior": jggm.MRF.paper()}}


def chain(values):
    upper = np.diag(values, 1)
    return np.eye(P) - upper - upper.T


def fit_two(precisions, sizes, model, seed):
    rng = np.random.default_rng(seed)
    tables = [
        pd.DataFrame(rng.multivariate_normal(np.zeros(P), np.linalg.inv(precision), n))
        .add_prefix("x")
        .assign(group=name)
        for name, precision, n in zip(("small", "large"), precisions, sizes, strict=True)
    ]
    run = {"chains": 2, "warmup": 200, "draws": 400, "seed": seed, "progress": False}
    return jggm.fit(pd.concat(tables, ignore_index=True), space="group", **MODELS[model], **run)


@pytest.mark.parametrize("model", MODELS)
def test_one_graph_at_30_and_400_samples_shows_next_to_no_changes(model):
    precision = chain(np.resize([0.4, -0.3, 0.2], P - 1))
    calls = [len(fit_two([precision] * 2, (30, 400), model, seed).changes(SMALL, LARGE)) for seed in range(8)]
    # Among 8 × 11 edges and 8 × 66 pairs.
    assert sum(calls) <= 4


@pytest.mark.parametrize("model", MODELS)
def test_real_changes_are_found_after_loading(model, tmp_path):
    before, after = np.full((2, P - 1), 0.3)
    before[0], after[4], after[8] = 0, 0, -0.3
    fit_two([chain(before), chain(after)], (1000, 1000), model, 0).save(tmp_path / "fit.nc")
    fit = jggm.load(tmp_path / "fit.nc")
    found = fit.changes(SMALL, LARGE, threshold=0.9)
    assert set(zip(found["node"], found["neighbor"], strict=True)) == {
        ("x0", "x1"),
        ("x4", "x5"),
        ("x8", "x9"),
    }
    assert dict(zip(found["node"], found["change"], strict=True))["x8"] == "flips"
    assert len(fit.shared_edges(threshold=0.99)) >= 9
    truth = chain(after)
    np.testing.assert_allclose(fit.precision(criterion="ebic").sel(LARGE), truth, atol=0.2)


def test_intervals_cover_the_truth():
    values = np.resize([0.4, -0.3], P - 1)
    covered = []
    for seed in range(8):
        table = fit_two([chain(values), chain(-values)], (400, 400), "default", seed).edges(threshold=0)
        first, second = (table[end].str[1:].astype(int) for end in ("node", "neighbor"))
        table = table[second - first == 1]
        truth = values[first[table.index]] * np.where(table["group"] == "small", 1, -1)
        covered += list((table["partial_corr_lower"] <= truth) & (truth <= table["partial_corr_upper"]))
    assert len(covered) == 8 * 22
    assert 0.87 <= np.mean(covered) < 1
