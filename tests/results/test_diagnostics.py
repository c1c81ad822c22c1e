import os
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest

from jggm._common.arviz import import_arviz
from jggm._results.load import load
from jggm._runner.samples import EdgeDraws
from jggm._runner.snapshots import from_dense
from tests.results.fabricate import (
    HOSTILE,
    convergence_problem,
    grid_fit,
    independent_draws,
    make_fit,
    rows_with,
)

NOISE = np.random.default_rng(0).normal(size=(4, 200))


def test_a_good_run_has_no_problem(fit):
    assert convergence_problem(fit) is None
    table = fit.diagnostics()
    assert list(table.index) == ["log_density", "eta1", "edge_count"]
    assert table["r_hat"].between(0.99, 1.02).all()
    assert table["ess_bulk"].between(550, 1100).all()


def test_chains_that_disagree_are_named_with_the_remedy():
    apart = np.arange(4)[:, None]
    count = np.rint(20 + 3 * NOISE + apart).astype(int)[..., None].repeat(6, 2)
    fit = grid_fit(edge_count=count)
    assert "disagree on edge_count, whose mean in a stretch of them runs from 1" in convergence_problem(fit)
    assert "draws=1000" in convergence_problem(fit)
    assert "not converged" in str(fit)


def test_one_chain_that_drifts():
    assert convergence_problem(grid_fit(chains=1)) is None
    count = np.rint(20 + NOISE[:1] + np.linspace(0, 5, 200)).astype(int)[..., None].repeat(6, 2)
    assert "disagree on edge_count" in convergence_problem(grid_fit(chains=1, edge_count=count))


def with_counts(count, prob=0.02):
    return make_fit(
        independent_draws(np.full((1, 190), prob)), edge_count=np.rint(count).astype(int)[..., None]
    )


def test_an_empty_list_is_doubted_while_the_chains_disagree():
    fit = with_counts(30 + 6 * (NOISE + 0.55 * np.arange(4)[:, None]))
    assert fit.edges().empty
    assert 1.15 < fit.diagnostics()["r_hat"]["edge_count"] < 1.2
    assert "disagree on edge_count" in convergence_problem(fit)
    assert convergence_problem(with_counts(30 + 6 * NOISE)) is None


def test_counts_that_differ_by_a_trifle_agree_whatever_their_r_hat():
    near, far = (with_counts(10_000 + 30 * NOISE + gap * np.arange(4)[:, None]) for gap in (50, 400))
    assert near.diagnostics()["r_hat"]["edge_count"] > 1.5
    assert convergence_problem(near) is None
    assert "disagree on edge_count" in convergence_problem(far)


def test_edges_on_which_the_chains_disagree():
    draws = np.repeat([0.4, 0.4, 0, 0], 100)[:, None, None] * np.ones((1, 1, 3))
    assert "Monte Carlo error of 0.289, above 0.04" in convergence_problem(make_fit(draws))


def test_constant_and_broken_traces():
    assert convergence_problem(grid_fit(edge_count=np.zeros((4, 200, 6), int))) is None
    assert "not finite" in convergence_problem(grid_fit(scalars={"log_density": NOISE * np.nan}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kept", [0, 1, 200])
def test_an_interrupted_run_can_be_shown_and_saved(kept, tmp_path):
    none = from_dense(np.zeros((0, 6, 10), np.int16))
    grid_fit(kept=kept, interrupted=True, snapshots=none).save(tmp_path / "f.nc")
    fit = load(tmp_path / "f.nc")
    assert f"interrupted after {kept} draws" in convergence_problem(fit)
    assert "interrupted" in str(fit)
    assert fit.edges()["partial_corr_lower"].isna().all()


@pytest.mark.parametrize("chains", [1, 4])
def test_monte_carlo_error_of_independent_draws(chains):
    fit = make_fit(independent_draws(np.full((1, 435), 0.3)), chains=chains)
    errors = fit.edges(threshold=0)["prob_mcse"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(np.sqrt(0.3 * 0.7 / 400), rel=0.08)


@pytest.mark.parametrize(("name", "dim"), [("region", "region"), ("chain", "chain_"), ("µg/ml", "µg_ml")])
def test_arviz_reads_the_fit_and_its_file(name, dim, tmp_path):
    az = import_arviz()
    values = np.random.default_rng(0).normal(size=(4, 200, 6, 1))
    kept = EdgeDraws(np.array([4]), (values > 0).astype(np.int8), values, np.stack([values, -values], -1))
    fit = grid_fit(space=(name, ["A", "B"]), variables=HOSTILE, edge_draws=kept)
    fit.save(tmp_path / "fit.nc")
    for data in (fit.to_arviz(), az.from_netcdf(tmp_path / "fit.nc")):
        assert data.posterior["noise_sd"].dims == ("chain", "draw", dim, "period", "node")
        picked = data.posterior["partial_corr"].sel({dim: "B", "period": 2, "pair": "<b> -- $x^$"})
        np.testing.assert_array_equal(picked, values[:, :, 4, 0])
        table = az.summary(data, var_names=["eta1", "edge_count", "edge"])
        assert float(table.loc["eta1", "mean"]) == pytest.approx(-2, abs=0.02)
        assert "edge_count[B, 10]" in table.index


def test_arviz_loads_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = "from jggm._common.arviz import import_arviz; print(import_arviz().rhat.__name__)"
    blocked = {"XDG_CACHE_HOME": str(tmp_path / "file" / "cache"), "MPLCONFIGDIR": mpl.get_cachedir()}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | blocked, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, "rhat")


def test_summary_tells_data_sharing_edges_and_convergence():
    present = np.array([[1, 1, 1, 1, 0, 0], [1, 1, 1, 0, 1, 0]])
    fit = make_fit(
        0.4 * np.broadcast_to(present, (40, 2, 6)),
        tables=rows_with(0.4 * present, [200, 300]),
        space=("tissue", ["a", "b"]),
        fixed={"eta_space": 0.5, "slab": 0.1, "shared_slab": 0.3},
        notes=tuple(f"Note {k}." for k in range(9)),
    )
    text = " ".join(str(fit).split())
    for part in (
        "500 samples of 4 variables",
        "tissue (2), 200 to 300 samples a group",
        "75% of the edges of one tissue",
        "eta_space = 0.5 (fixed)",
        "90% of the variance",
        "8 of 12 possible",
        "3 in every graph",
        "The chains agree",
        "Note 0.",
        "5 more are in fit.notes",
    ):
        assert part in text


def test_names_stay_text_in_displays():
    fit = grid_fit(variables=(*HOSTILE[:4], "\x1b[2J"), space=("<script>", ["A", "B"]))
    assert all(name in str(fit) for name in HOSTILE[:4])
    assert "\x1b" not in str(fit)
    page = fit._repr_html_()
    assert "&lt;b&gt;" in page
    assert not any(raw in page for raw in ("<b>", "<script>", "$x^$"))


def wandering(apart, growth=0.0, spread=0.0, scale=0.0):
    """A fit of 60 sure edges, and some that come half way. A hyperparameter's chains lie `apart`."""
    draws = np.zeros((4, 100, 1, 190))
    draws[..., :60] = 0.3
    draws[:, 40:, :, 60 : 60 + int(60 * growth)] = 0.3
    prob = (draws != 0).mean(axis=1)
    prob[..., 150:] = 0.5 + spread * np.array([-1, 1, -1, 1])[:, None, None]
    scalars = {"log_density": NOISE, "slab": scale + NOISE + apart * np.arange(4)[:, None]}
    return make_fit(
        draws.reshape(400, 1, 190), scalars=scalars, edge_prob=prob, edge_count=np.full((4, 200, 1), 80)
    )


def test_a_slow_hyperparameter_that_moves_no_edge_is_told_but_is_no_problem():
    fit = wandering(0.4, scale=50)
    assert 1.05 < fit.diagnostics()["r_hat"]["slab"] < 1.2
    assert convergence_problem(fit) is None
    text = " ".join(str(fit).split())
    assert "some hyperparameters mix slowly. About 99% of these edges would be selected again" in text


def test_chains_may_disagree_on_a_scale_only_in_its_later_digits():
    near, far = (wandering(2, scale=scale) for scale in (200, 20))
    assert min(fit.diagnostics()["r_hat"]["slab"] for fit in (near, far)) > 1.5
    assert convergence_problem(near) is None
    assert "disagree on slab" in convergence_problem(far)


def test_chains_that_agree_on_a_growing_list_have_not_settled():
    fit = wandering(0, growth=0.5)
    assert fit.diagnostics()["r_hat"].max() < 1.02
    assert fit._record.answer.repeat == 1
    assert "first half selects 60 edges, and its second 90. The edges are in doubt" in convergence_problem(
        fit
    )


@pytest.mark.parametrize(
    ("spread", "verdict"), [(0.0, "only their sizes and changes"), (0.2, "edges are in doubt")]
)
def test_the_warning_says_whether_the_edges_are_in_doubt(spread, verdict):
    assert verdict in convergence_problem(wandering(1, spread=spread))
