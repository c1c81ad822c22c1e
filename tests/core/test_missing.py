"""Values that were not observed."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._core.impute import impute
from jggm._data.prepare import prepare
from tests.core.checks import assert_agrees
from tests.core.problems import quiet_fit


@pytest.mark.usefixtures("x64")
def test_imputations_follow_the_exact_conditional():
    """With Θ known and flat priors on the design, the table is normal with precision (I − P) ⊗ Θ."""
    rng, rows, replicates = np.random.default_rng(0), 14, 6000
    theta = np.array([[2.0, -0.9, 0.4], [-0.9, 1.0, 0.2], [0.4, 0.2, 0.7]])
    values, dose = rng.multivariate_normal([3, -1, 0], np.linalg.inv(theta), rows), rng.normal(size=rows)
    values[[0, 0, 3, 5, 5, 8], [0, 1, 1, 0, 2, 1]] = np.nan

    design = np.column_stack([np.ones(rows), dose])
    project = np.eye(rows) - design @ np.linalg.pinv(design)
    precision, mean = np.kron(project, theta), values.ravel().copy()
    gone, covariance = np.isnan(mean), np.zeros((rows * 3, rows * 3))
    covariance[np.ix_(gone, gone)] = np.linalg.inv(precision[np.ix_(gone, gone)])
    mean[gone] = -(covariance @ precision[:, ~gone] @ mean[~gone])[gone]
    moments = (covariance + np.outer(mean, mean)).reshape(rows, 3, rows, 3)
    expected = np.einsum("rs,risj->ij", project, moments)

    dataset = prepare(pd.DataFrame(values, columns=list("abc")).assign(dose=dose), covariates=["dose"])
    coef, sd = np.eye(3) - theta / np.diag(theta)[:, None], np.diag(theta)[None] ** -0.5
    root, missing, basis, coef, sd = (
        jnp.repeat(x, replicates, 0)
        for x in (dataset.root.mT, dataset.missing.mT, dataset.basis.mT, coef[None], sd)
    )
    step = jax.jit(impute)
    for key in jax.random.split(jax.random.key(0), 40):
        root = step(key, root, missing, basis, coef, sd)
    assert_agrees(root @ root.mT, expected, resolution=0.6)


@pytest.mark.parametrize("model", [jggm.PartialCorrelation(1.0), jggm.Neighborhood(1.0)], ids=repr)
def test_gaps_do_not_weaken_a_strong_edge(model):
    """Filling a quarter of the entries with means would bring this correlation of 0.95 down to 0.7."""
    rng = np.random.default_rng(0)
    # About as many rows have gaps as in the next test, and so the two share a program.
    values = rng.multivariate_normal([5, 0, -2], [[1, 0.95, 0], [0.95, 1, 0], [0, 0, 1]], 850)
    gone = rng.random(values.shape) < 0.25
    gone[gone.all(1)] = False
    table = pd.DataFrame(np.where(gone, np.nan, values), columns=list("abc"))
    fit = quiet_fit(table, model=model, prior=jggm.Bernoulli(0.2), chains=2, warmup=300, draws=700)
    assert float(fit.partial_corr.sel(node="a", neighbor="b")) == pytest.approx(
        table.a.corr(table.b), abs=0.03
    )
    assert fit.edge_prob.sel(node="c").max() < 0.5


def test_gaps_in_tempered_rows_are_filled_on_the_rows_own_scale():
    """Ten copies of each row are worth one. Noise on the wrong scale would hide the edge."""
    rng = np.random.default_rng(0)
    values = rng.multivariate_normal([5, 0, -2], [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], 100).repeat(10, 0)
    table = pd.DataFrame(
        np.where(rng.random(values.shape) < [0.25, 0.25, 0], np.nan, values), columns=list("abc")
    )
    options = {"model": jggm.PartialCorrelation(1.0), "prior": jggm.Bernoulli(0.2), "robust": False}
    fit = quiet_fit(
        table.assign(who=table.index // 10), subject="who", chains=2, warmup=200, draws=500, **options
    )
    edge = {"node": "a", "neighbor": "b"}
    assert float(fit.partial_corr.sel(edge)) == pytest.approx(table.a.corr(table.b), abs=0.06)
    # That of a correlation among 100 rows. The gaps and the pseudo-likelihood both widen it.
    expected = (1 - table.a.corr(table.b) ** 2) / 10
    assert expected < float(fit.partial_corr_sd.sel(edge)) < 2 * expected
    assert np.linalg.norm(fit._record.dataset.root[0, :, 2]) == pytest.approx(table.c.std() * 999**0.5)


@pytest.mark.slow
def test_air_quality_with_gaps_runs(data_dir):
    table = pd.read_csv(data_dir / "beijing_air_daily.csv.gz")
    assert table.isna().any(axis=None)
    fit = quiet_fit(
        table, space="station", time="month", exclude=["year", "day"], chains=1, warmup=60, draws=30
    )
    assert int(fit.n.sum()) > len(table.dropna())
    assert np.isfinite(fit.edge_prob).all()
    assert (fit.partial_corr.sel(node="PM2.5", neighbor="PM10") > 0.2).all()
