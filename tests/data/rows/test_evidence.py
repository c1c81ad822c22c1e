"""The measured evidence, against the variance that scores really have over many data sets."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data.people import PEOPLE
from jggm._data.cells.compress import project
from jggm._data.prepare import prepare
from jggm._data.rows.jackknife import Jackknife
from jggm._data.rows.stack import Stack
from jggm._editions.edition import SECOND
from tests.data.helpers import note
from tests.data.rows.helpers import assert_calibrated, autoregression, failed, frame


def errors(design, seeds, **changes):
    """The partial correlations of absent edges, in the standard errors that the sampler assumes."""
    found = []
    for sim in map(design.simulate, seeds):
        data = prepare(sim.table, robust=True, **design.options | changes)
        for root, df, edges in zip(data.root, data.df * data.power, sim.edges.values, strict=True):
            theta = np.linalg.inv(root.T @ root)
            partial = theta / np.sqrt(np.outer(np.diag(theta), np.diag(theta)))
            found.append(partial[np.triu(~edges, 1)] * np.sqrt(df))
    return np.concatenate(found)


@pytest.mark.parametrize(
    ("name", "undeclared"),
    [
        ("people", {"method": SECOND.method}),
        ("people_uneven", {"method": SECOND.method}),
        ("donors_50", {"method": SECOND.method}),
        ("lagged", {"method": SECOND.method}),
        ("lagged_2", {"method": SECOND.method}),
        ("lagged_gaps", {"method": SECOND.method}),
        ("survey", {"sample_weight": None, "exclude": ["w"]}),
        ("survey_clusters", {"subject": None, "exclude": ["area"]}),
    ],
)
def test_absent_edges_vary_as_the_sampler_expects(name, undeclared):
    # Two data sets have over 500 absent edges, which gives the mean square an error of 0.06.
    square = np.mean(errors(PEOPLE[name], (500, 501)) ** 2)
    if name.startswith(("people", "donors")):
        # Few subjects get an allowance, and all pairs the measure of those that vary most.
        assert 0.6 < square < 1
    else:
        assert square == pytest.approx(1, abs=2.5 * 0.06)
    assert np.mean(errors(PEOPLE[name], (500, 501), **undeclared) ** 2) > 1.2


def test_the_spread_is_that_of_deleting_each_cluster_and_fitting_again():
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(6), [5, 10, 20, 30, 30, 65])
    x = rng.normal(size=(160, 2)) + rng.normal(size=(6, 2))[cluster]
    x[:, 1] += x[:, 0] * rng.normal(0.3, 0.4, 6)[cluster]
    stack = Stack.of([x], [project(x, np.zeros((160, 0)), True)])
    whole, sizes = np.corrcoef(x.T)[0, 1], np.bincount(cluster)
    moves = np.array([np.cov((x / x.std(0, ddof=1))[cluster != k].T)[0, 1] - whole for k in range(6)])
    # With independent normal rows, leaving out m of the degrees of freedom moves a covariance by this much.
    due = (1 + whole**2) * (1 / (159 - sizes) - 1 / 159)
    found = Jackknife(stack, cluster, np.ones(160))._blocks(stack.values, np.array([[0], [1]]))
    (total, *_), (within, *_), *_ = next(found)
    assert moves @ moves / due.sum() > 3
    assert (total[0], within[0]) == pytest.approx([moves @ moves / due.sum()] * 2)


def test_people_who_are_alike_cost_nothing():
    design = replace(PEOPLE["people"], spread=0.0, days=60)
    assert (prepare(design.simulate(500).table, **design.options).power == 1).all()


def test_edges_that_vary_count_although_nothing_else_does():
    design = PEOPLE["people_edges"]
    assert (prepare(design.simulate(500).table, **design.options).power < 0.25).all()


def test_a_paired_design_keeps_the_evidence_on_differences():
    design = PEOPLE["people_paired"]
    data = prepare(design.simulate(500).table, **design.options)
    assert (data.power < 0.4).all()
    assert (data.chance_power > 0.7).all()


@pytest.mark.parametrize("people", [1, 2])
def test_too_few_people_are_counted_on_the_safe_side(people):
    design = replace(PEOPLE["people"], people=people)
    note(prepare(design.simulate(500).table, **design.options), f"With {2 * people} subjects", "safe side")
    assert np.mean(errors(design, (500, 501)) ** 2) < 1.2


def test_one_person_is_no_population():
    table = frame(np.random.default_rng(0).normal(size=(80, 5)), who="me")
    note(prepare(table, subject="who"), "only one subject")


def test_rows_without_a_past_are_named_and_give_no_evidence():
    design = PEOPLE["lagged_gaps"]
    table = design.simulate(500).table
    follows = table.groupby("region")["day"].diff() == 1
    data = prepare(table, **design.options)
    note(data, f"unknown for {(~follows).sum()} rows")
    np.testing.assert_array_equal(data.rows.weight > 0, follows)
    # The mean and the trend
    np.testing.assert_array_equal(data.df, follows.groupby(table["region"]).sum() - 2)


def test_without_lagged_effects_every_row_counts():
    x = autoregression(np.random.default_rng(0), 600, 40, 0.6)
    data = assert_calibrated(frame(x, day=np.arange(600)).sample(frac=0.7, random_state=0), sequence="day")
    assert (data.rows.weight > 0).all()


def test_a_batch_is_noticed_beside_the_subjects():
    rng, row = np.random.default_rng(0), np.arange(600)
    x = rng.normal(size=(600, 30)) + rng.normal(size=(120, 30))[row // 5]
    table = frame(x, donor=[f"d{k}" for k in row // 5], batch=[f"b{k}" for k in row // 5 % 12])
    assert not failed(prepare(table, subject="donor"))
    table.iloc[:, :30] += rng.normal(size=(12, 30))[row // 5 % 12]
    check = failed(prepare(table, subject="donor"))["independent subjects"]
    assert check.remedy == "covariates=['C(batch)']"
    assert "subject=" not in check.note
    assert not failed(prepare(table, subject="donor", covariates=["C(batch)"]))


def test_drift_is_noticed_beside_a_series():
    rng = np.random.default_rng(0)
    run = rng.permutation(400)
    x = autoregression(rng, 400, 30, 0.5) + 2 * autoregression(rng, 400, 30, 0.8)[run]
    check = failed(prepare(frame(x, day=np.arange(400), run=run), sequence="day"))["no autocorrelation left"]
    assert "'run'" in check.note
    assert "sequence=" not in check.note


def test_a_variables_chance_association_follows_its_donors_share():
    rng, share = np.random.default_rng(0), np.linspace(0.2, 0.9, 20)
    x = np.sqrt(share) * rng.normal(size=(300, 20)) + np.sqrt(1 - share) * rng.normal(size=(4, 300, 20))
    region, donor = np.divmod(np.arange(1200), 300)
    chance = prepare(
        frame(x.reshape(-1, 20), region=region, donor=donor), space="region", subject="donor"
    ).chance
    np.testing.assert_allclose(chance / chance.mean(), share / share.mean(), atol=0.25)
