"""Whole fits of rows that are not independent normals. They share a few compiled programs."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from benchmarks.data.departures import DEPARTURES
from benchmarks.data.people import PEOPLE
from benchmarks.data.splits import SPLITS
from benchmarks.harness import scores
from tests.core.problems import quiet_fit
from tests.results.fabricate import convergence_problem

SHORT = {"chains": 1, "warmup": 150, "draws": 300}
# Average precision, with room for the standard error of four data sets, 0.015
PRECISION = {
    "normal": 0.87,
    "heavy": 0.86,
    "bad": 0.86,
    "series": 0.86,
    "subjects": 0.83,
    "hidden": 0.83,
    "hidden_strong": 0.83,
    "all": 0.7,
}


@pytest.mark.parametrize("name", DEPARTURES)
def test_the_false_discovery_rate_holds(name):
    design, found = DEPARTURES[name], []
    for sim in map(design.simulate, range(500, 504)):
        # The run is the default one, which stops by its own rule.
        fit = quiet_fit(sim.table, **design.options)
        assert convergence_problem(fit) is None
        assert fit.checks()["holds"].all()
        found.append(scores.summary(fit.edge_prob.values, sim.edges.values))
    found = pd.DataFrame(found)
    selected = found["selected"].sum()
    assert found["false"].sum() < 0.1 * selected + 3 * np.sqrt(0.09 * selected)
    assert found["ap"].mean() > PRECISION[name]


def test_a_fit_tells_how_its_rows_were_treated_also_after_saving(tmp_path):
    design = DEPARTURES["all"]
    table = design.simulate(0).table.rename("s{}".format)
    fit = quiet_fit(table, **design.options, **SHORT)
    fit.save(tmp_path / "fit.nc")
    again = jggm.load(tmp_path / "fit.nc")
    assert again.checks().equals(fit.checks())
    assert again.weights().equals(fit.weights())
    assert again.loadings.identical(fit.loadings)
    assert str(again) == str(fit)
    assert fit.weights()["region"].to_dict() == table["region"].to_dict()
    # Gross outliers do not count as samples, and the weights of the others average 1.
    outliers = int(fit.weights()["outlier"].sum())
    assert fit.weights()["weight"].sum() == pytest.approx(len(table), abs=outliers)
    assert dict(fit.loadings.sizes) == {"region": 4, "factor": 2, "node": 36}
    assert "rows count as one" in str(fit)
    assert [fit.settings[k] for k in ("subject", "sequence", "robust", "hidden")] == [
        "subject",
        ["step"],
        True,
        "auto",
    ]


def test_a_failed_check_warns_and_shows_in_the_summary():
    table = DEPARTURES["series"].simulate(0).table
    with pytest.warns(UserWarning, match="sequence=|converged") as caught:
        fit = jggm.fit(table, space="region", exclude=["subject", "step"], **SHORT)
    assert {warning.filename for warning in caught} == {__file__}
    failed = fit.checks().query("not holds").set_index("assumption")
    assert failed.loc["no autocorrelation", "value"] == pytest.approx((1 + 0.49) / (1 - 0.49), rel=0.15)
    assert "Checks       Consecutive rows" in str(fit)


def test_a_density_at_its_limit_gets_a_note():
    rng = np.random.default_rng(0)
    table = DEPARTURES["normal"].simulate(0).table.drop(columns=["subject", "step"])
    table.iloc[:, 1:] = rng.normal(size=(560, 60)) @ rng.normal(size=(60, 36))
    fit = quiet_fit(table, space="region", **SHORT)
    assert not fit.checks().set_index("assumption").loc["a sparse graph", "holds"]
    assert "at its limit" in fit.notes[-1]


@pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning")
def test_a_negative_control_finds_next_to_nothing():
    design = DEPARTURES["subjects"]
    control = jggm.negative_control(design.simulate(0).table, **design.options, **SHORT)
    assert len(control.edges(fdr=0.1)) <= 4
    assert control.settings["negative_control"]
    assert "Negative control" in str(control)


@pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning")
def test_a_control_for_differences_loses_the_changes():
    design = replace(DEPARTURES["subjects"], change=0.3)
    table = design.simulate(0).table
    a, b = ({"region": list(half)} for half in np.split(np.asarray(table["region"].unique()), 2))
    fit = quiet_fit(table, **design.options, **SHORT)
    control = jggm.negative_control(table, **design.options, **SHORT, destroy="differences")
    assert len(fit.changes(a, b)) > 5
    assert len(control.changes(a, b)) <= 2


@pytest.mark.slow
@pytest.mark.usefixtures("data_dir")
def test_real_people_in_random_groups_differ_only_if_their_rows_are_taken_as_independent():
    split, sides = SPLITS["mood"], ({"half": "a"}, {"half": "b"})

    def changes(seed, **options):
        return len(quiet_fit(split.deal(seed)[0], **options, **SHORT).changes(*sides, min_change=0.05))

    plain = {"space": "half", "exclude": ["subject", *split.sequence]}
    assert all(changes(seed, **plain) for seed in range(500, 504))
    assert sum(changes(seed, **split.options) > 0 for seed in range(500, 504)) <= 2


@pytest.mark.slow
def test_a_released_checkpoint_resumes_under_its_own_defaults(tmp_path):
    """The released commit wrote the fixture, from this call with 20 draws. Never write it anew."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 4)) / np.sqrt(rng.chisquare(3, (60, 1)))
    path = shutil.copy(Path(__file__).parent / "fixtures/checkpoint-v1-heavy-tails.npz", tmp_path)
    with np.load(path) as archive:
        stored = archive["draws.noise_sd"]
    run = {"chains": 1, "warmup": 20, "checkpoint": path}
    for draws in (30, 40):  # The second call reads what this release wrote.
        fit = quiet_fit(x, draws=draws, **run)
        np.testing.assert_array_equal(fit._record.samples.noise_sd[:, :20], stored)
        assert (fit.settings["robust"], fit.settings["defaults"]) == (False, 1)
    with pytest.raises(jggm.InputError, match=r"differs in: .*robust"):
        quiet_fit(x, draws=40, robust=True, **run)
    assert (quiet_fit(x, chains=1, warmup=20, draws=20).weights()["weight"] != 1).all()


@pytest.mark.slow
def test_edges_that_all_regions_share_do_not_pass_for_the_donors_chance_associations():
    """From loosely coupled starts, a chain would stay for hundreds of sweeps with no edge at all."""
    design = replace(PEOPLE["brains"], p=60, donors=50)
    for sim in map(design.simulate, (500, 501)):
        fit = quiet_fit(sim.table, **design.options, **SHORT)
        assert scores.summary(fit.edge_prob.values, sim.edges.values)["power"] > 0.6
