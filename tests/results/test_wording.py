"""What the summary and the methods paragraph say of a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._data.arguments.treatment import TRANSFORMS
from jggm._data.dataset import Check, Rows
from jggm._data.prepare import prepare
from jggm._results.limits import slab_at_floor
from jggm._results.methods import REFERENCE
from tests.results.fabricate import grid_fit

NOISE = np.random.default_rng(0).normal(size=(4, 200))


def changed(fit, settings=(), **data):
    record = fit._record
    return jggm.Fit._build(replace(record.dataset, **data), record.samples, fit.settings | dict(settings))


def summary(fit):
    return " ".join(str(fit).split())


def absent(phrases, text):
    return [phrase for phrase in phrases if phrase not in text]


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        ({}, ["5 variables from 300 samples", "6 groups defined by region and period", "as independent"]),
        ({"subject": "donor", "transform": "clr"}, ["the same donor", "centred log ratios"]),
        ({"sequence": ["day", "beep"], "hidden": 2}, ["by day and beep", "2 unmeasured common causes"]),
        ({"sequence": True, "robust": True, "hidden": "auto"}, ["series", "less weight", "chosen from the"]),
    ],
)
def test_the_methods_say_what_was_done(fit, settings, phrases):
    methods = changed(fit, settings).methods(fdr=0.05)
    assert (
        absent([*phrases, "4 Markov chains", "at most 5%", "Biometrics", "10.1111/biom.12650"], methods) == []
    )
    assert ("as independent" in methods) == (not settings)
    assert "shared the values" not in methods


def test_the_methods_hold_what_a_reviewer_needs():
    fit = grid_fit(n=[0, 1, 9, 9, 9, 9], fixed={"slab": 0.1, "shared_slab": 0.3})
    rows = Rows(np.arange(37), np.zeros(37, int), np.linspace(0.2, 1.5, 37), np.arange(37) < 3)
    checks = (Check("no heavy tails", "ν", 30.0), Check("no autocorrelation", "times", 2.5, "sequence="))
    notes = ("Left out 26 rows without a label in 'region': rows 1-26.",)
    fit = changed(fit, {"robust": True}, rows=rows, checks=checks, notes=notes, power=np.full(6, 0.4))
    phrases = [
        "We left out 26 rows without a label in 'region'.",
        "2 groups had too few samples to give evidence (1 had none)",
        "2.5 samples counted as one",
        "found 3 outliers",
        "the data did not meet “no autocorrelation” (times: 2.5).",
        "shared the values",
    ]
    assert absent(phrases, fit.methods()) == []
    assert "counts for less the further it lies from the rest (3 outliers)" in summary(fit)


def both(fit):
    return summary(fit), fit.methods()


def test_sampling_weights_are_not_called_dependence(fit):
    weighted = changed(fit, {"sample_weight": "w", "defaults": 3}, power=np.full(6, 0.5))
    assert "2.0 rows count as one, going by how much the evidence varies between rows" in summary(weighted)
    assert all("sampling weights in w" in text and "each other" not in text for text in both(weighted))


def test_subjects_and_series_are_described_as_their_release_treated_them(fit):
    options = {"subject": "donor", "sequence": ["day"]}
    old, new = (changed(fit, options | {"defaults": k}, power=np.full(6, 0.25)) for k in (2, 3))
    for words in ("the population", "of all variables", "between subjects or stretches of time"):
        assert [words in text for text in (*both(old), *both(new))] == [False, False, True, True]
    assert "4.0 rows count as one, since they depend on each other" in summary(old)
    assert absent(["same donor", "allowing for autocorrelation"], old.methods()) == []
    assert absent(["sandwich", "4.0 samples counted as one"], new.methods()) == []
    assert "a jackknife estimate" in changed(fit, options | {"defaults": 4}).methods()
    assert "needed no tempering" in changed(fit, options | {"defaults": 3}).methods()


def test_subjects_with_graphs_of_their_own_are_no_population(fit):
    assert "population" not in " ".join(both(changed(fit, {"subject": "region", "defaults": 3})))


@pytest.mark.parametrize(("people", "phrase"), [(1, "a graph is that subject's"), (3, "on the safe side")])
def test_too_few_subjects_reach_the_methods(fit, people, phrase):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 5))).add_prefix("g")
    notes = prepare(table.assign(donor=np.arange(60) % people), subject="donor").notes
    methods = changed(fit, {"subject": "donor", "defaults": 3}, notes=notes).methods()
    assert phrase in methods
    assert ("population" in methods) == (people > 1)


def test_what_the_data_layer_sets_aside_reaches_the_methods(fit):
    x = np.random.default_rng(0).normal(size=(600, 7))
    for row in range(1, len(x)):
        x[row, :5] += 0.7 * x[row - 1, 0]
    table = pd.DataFrame(x).add_prefix("g").assign(day=np.arange(600) * 7 // 6, w=np.arange(600) < 597)
    options = {"sequence": "day", "sample_weight": "w", "most_variable": 5}
    methods = changed(fit, notes=prepare(table.astype({"w": int}), **options).notes).methods()
    phrases = [
        "kept the 5 most variable of 7 variables.",
        "3 rows with a weight of 0",
        "gap (100) served only",
    ]
    assert absent(phrases, methods) == []


def test_the_methods_name_what_the_prior_learned(fit):
    learned = grid_fit(scalars=dict.fromkeys(("log_density", "positive_share", "diagonal_spread"), NOISE))
    phrases = ["share of positive edges", "Residual variances were shared"]
    assert (absent(phrases, learned.methods()), absent(phrases, fit.methods())) == ([], phrases)


def test_every_transform_has_its_words(fit):
    assert all("Values were" in changed(fit, {"transform": name}).methods() for name in TRANSFORMS)


@pytest.mark.parametrize("destroy", [{}, {"destroy": "edges"}, {"destroy": "differences"}])
def test_a_control_says_what_is_false_in_it(fit, destroy):
    control = changed(fit, {"negative_control": True} | destroy)
    assert summary(control).startswith("jggm fit Control Negative control")
    for text in (summary(control), control.methods()):
        assert (
            ("reassigned at random" in text) == ("differences" in destroy.values()) != ("destroyed" in text)
        )
        assert ("error rate" in text) == ("destroyed" in text)
    assert "control" not in summary(fit) + fit.methods()


@pytest.mark.parametrize(
    ("draws", "limited"),
    [
        (2.5 - 0.002 * np.abs(NOISE), True),
        (2.5 - np.random.default_rng(0).exponential(0.3, (4, 200)), True),
        (2.4 + 0.002 * NOISE, False),
        (np.abs(NOISE), False),
        (1 + 0.01 * NOISE + [[0], [0], [0], [1]], False),
    ],
)
def test_a_coupling_at_its_bound_is_no_finding(draws, limited):
    fit = grid_fit(scalars={"log_density": NOISE, "eta_space": draws})
    assert ("(eta_space) is at its limit" in summary(fit)) == limited
    assert ("of edges across region was as strong as the prior allows" in fit.methods()) == limited
    assert "eta_space =" not in summary(fit)


@pytest.mark.parametrize("n", [5, 900])
def test_a_scale_at_an_earlier_editions_floor_gives_no_share_of_variance(n):
    floor = {5: 0.03, 900: 899**-0.5 / 3}[n]
    for times, limited in ((0.9, True), (1.05, True), (1.3, False)):
        scalars = {
            "log_density": NOISE,
            "slab": floor * times * (1 + NOISE / 30),
            "shared_slab": 0.2 + NOISE / 99,
        }
        fit = changed(grid_fit(n=n, scalars=scalars), {"defaults": 2})
        assert ("slab is at its limit" in summary(fit)) == limited
        assert not (limited and "of the variance" in summary(fit))
        assert not any(slab_at_floor(changed(fit, {"defaults": k})._record) for k in (1, 4))


def test_a_dense_graph_of_few_variables_is_not_called_sparse(fit):
    for share in (0.2, 0.7):
        checks = (Check("no heavy tails", "", 50.0), Check("a sparse graph", "", share))
        for text in both(changed(fit, checks=checks)):
            assert "no heavy tails" in text
            assert ("a sparse graph" in text) == (share == 0.2)


def test_the_citation_file_names_the_same_paper(request):
    text = (request.config.rootpath / "CITATION.cff").read_text(encoding="utf-8")
    fields = dict(line.strip(" -").split(": ", 1) for line in text.splitlines() if ": " in line)
    paper = [fields[name].lower() for name in ("title", "journal", "year", "doi", "start", "end")]
    for text in (REFERENCE, (request.config.rootpath / "README.md").read_text(encoding="utf-8")):
        assert absent(paper, text.lower()) == []
