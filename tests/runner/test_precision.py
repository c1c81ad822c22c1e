"""The automatic choice of precision, and that single precision changes no answer."""

import pytest

import jggm
from benchmarks.data.studies import STUDIES, load
from jggm._common.compat import enable_x64
from jggm._data.prepare import prepare
from jggm._runner.problem import precision
from jggm._runner.problem.bind import bind
from tests.core.problems import (
    MODEL,
    field_prior,
    posterior_of,
    quiet_fit,
    samples,
    small_fit,
    small_table,
    snapshots,
)

TABLE = jggm.simulate.single_graph(p=150, n=60, density=0.01).table
FIRST, SECOND, THIRD = TABLE.columns[:3]


@pytest.mark.parametrize(
    ("table", "model", "dtype", "expected"),
    [
        (TABLE, None, "auto", "float32"),
        (TABLE, None, "float64", "float64"),
        (TABLE.iloc[:, :20], None, "auto", "float64"),
        (TABLE.iloc[:, :20], None, "float32", "float32"),
        (TABLE, jggm.Neighborhood(), "auto", "float32"),
        (TABLE * 1000, jggm.Neighborhood(), "auto", "float64"),
        (TABLE.assign(twin=TABLE[FIRST] + 0.005 * TABLE[SECOND] * TABLE[THIRD]), None, "auto", "float64"),
        (TABLE * 1e30, None, "auto", "float64"),
    ],
    ids=[
        "large",
        "asked double",
        "small",
        "asked single",
        "paper",
        "paper, with a vague slab",
        "ill conditioned",
        "huge values",
    ],
)
def test_single_precision_is_chosen_only_where_it_is_safe_and_pays(table, model, dtype, expected):
    with enable_x64(True):
        posterior = bind(prepare(table), model or jggm.PartialCorrelation(), jggm.MRF(), "pair", dtype)
    assert posterior.model.data.root.dtype == expected


def test_a_checkpoint_keeps_the_precision_that_it_began_with(tmp_path, monkeypatch):
    run = {"chains": 1, "warmup": 5, "draws": 5, "checkpoint": tmp_path / "run.npz"}
    assert small_fit(**run).settings["dtype"] == "float64"
    monkeypatch.setattr(precision, "_FEWEST_ENTRIES", 0)
    with enable_x64(True):
        assert (
            posterior_of(small_table(), MODEL, field_prior(), dtype="auto").model.data.root.dtype == "float32"
        )
    assert small_fit(**run).settings["dtype"] == "float64"


@pytest.mark.slow
def test_the_papers_model_agrees_in_both_precisions_with_fewer_rows_than_variables():
    run = {
        "model": jggm.Neighborhood(1 / TABLE.std().max() / 1.1),
        "prior": jggm.Bernoulli(0.02),
        "draws": 300,
    }
    single, double = (quiet_fit(TABLE, **run, dtype=dtype) for dtype in ("auto", "float64"))
    assert single.settings["dtype"] == "float32"
    variance = (single.edge_prob_mcse**2 + double.edge_prob_mcse**2).mean()
    assert ((single.edge_prob - double.edge_prob) ** 2).mean() < 2 * variance


@pytest.mark.slow
def test_the_settings_show_that_single_precision_was_chosen(monkeypatch):
    monkeypatch.setattr(precision, "_FEWEST_ENTRIES", 0)
    assert small_fit(chains=1, warmup=5, draws=5).settings["dtype"] == "float32"


@pytest.mark.slow
@pytest.mark.usefixtures("data_dir")
def test_single_precision_agrees_with_double_on_air_quality():
    """Sachs, which is worse conditioned, is with the tests of the kernel."""
    table, options = load(STUDIES["beijing"])
    single, double = (
        samples(quiet_fit(table, **options, warmup=200, draws=256, dtype=dtype, seed=seed))
        for seed, dtype in enumerate(("float32", "float64"))
    )
    for by_chain in (lambda found: found.edge_prob, lambda found: snapshots(found).mean(1)):
        one, other = by_chain(single), by_chain(double)
        variance = (one.var(0, ddof=1) + other.var(0, ddof=1)) / len(one)
        assert ((one.mean(0) - other.mean(0)) ** 2).mean() < 2 * variance.mean()
