"""Columns and values that are no measurements: the note names the cause, and its advice gives the table."""

import argparse
import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._cli.inputs import add_input_arguments, input_options
from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import advised, assert_values, gram, noise, note

CASES = Path(__file__).parents[2] / "read/cases"


def correlated(n, p, rho=0.5, seed=0):
    """Variables that share one factor."""
    factor = np.random.default_rng(seed + 100).normal(size=(n, 1))
    return noise(n, p, seed) * np.sqrt(1 - rho) + np.sqrt(rho) * factor


def ratings(n, p, rho=0.5, seed=0):
    return (3 + 1.2 * correlated(n, p, rho, seed)).round().clip(1, 5)


def lacks(data, *words):
    return not any(word in text for word in words for text in data.notes)


def assert_same(data, expected):
    assert data.variables == expected.variables
    np.testing.assert_allclose(gram(data), gram(expected), atol=1e-8)


def test_a_weighted_mean_of_the_others():
    path = CASES / "thickness_with_mean.tsv"
    data = prepare(path, exclude=["eTIV"])
    advice = advised(note(data, "'lh_MeanThickness_thickness' is nearly a mean"))
    assert lacks(data, "hidden=")
    data = prepare(path, exclude=["eTIV", *advice["exclude"]])
    assert_values(data, pd.read_csv(path, sep="\t").iloc[:, 1:13])


def test_totals_are_left_out_wherever_they_stand():
    frame = pd.read_csv(CASES / "scale_means_first.csv")
    items = frame.iloc[:, 2:]
    frame["ALL"] = items.sum(axis=1)
    for seed in range(8):
        mixed = frame.sample(frac=1, axis=1, random_state=seed)
        with pytest.raises(InputError) as error:
            prepare(mixed)
        assert set(advised(error.value)["exclude"]) == {"CALM", "BOLD", "ALL"}
    assert_values(prepare(frame, **advised(error.value)), items)


@pytest.mark.parametrize("transform", ["rank", "latent", "log"])
def test_totals_are_found_under_a_transform(transform):
    frame = pd.read_csv(CASES / "scale_means_first.csv")
    assert set(advised(note(prepare(frame, transform=transform), "computed"))["exclude"]) == {"CALM", "BOLD"}


def test_a_total_of_many_items_some_reversed():
    items = ratings(300, 24)
    written = items.assign(v0=6 - items.v0, v1=6 - items.v1)
    written.insert(0, "score", items.sum(axis=1))
    note(prepare(written), "'score' is a linear combination", "Leave out 'score'")


@pytest.mark.parametrize("rho", [0.9, 0.99, 0.999])
def test_variables_that_merely_agree_are_no_totals(rho):
    walk = noise(200, 12).cumsum(axis=1) * np.sqrt(1 - rho) + noise(200, 1, 5).to_numpy()
    assert all(lacks(prepare(frame), "computed") for frame in (correlated(200, 12, rho), walk))


def test_indicators_of_a_category():
    path, dummies = CASES / "dummies_sum_to_one.csv", ["morning", "noon", "evening"]
    note(prepare(path), "sum of 'morning', 'noon', 'evening' is constant", "covariates=")
    with pytest.raises(InputError, match="'morning', 'noon', 'evening'"):
        prepare(path, transform="latent")
    data = prepare(path, covariates=dummies)
    assert (data.variables, data.df.tolist(), data.notes) == (("joy", "worry", "anger", "calm"), [117], ())


@pytest.mark.parametrize("code", [-1, 0, 6])
@pytest.mark.parametrize("transform", [None, "latent"])
def test_questions_that_were_skipped_together(code, transform):
    frame = ratings(300, 8).assign(children=np.random.default_rng(1).poisson(1.5, 300))
    frame.loc[noise(300, 1, 9).v0 > 0.5, ["v2", "v3", "v4"]] = np.nan
    found = note(
        prepare(frame.fillna(code), transform=transform), f" {code} ", "'v2', 'v3', 'v4'", "missing="
    )
    # Where the code could be an answer to another question, the advice is for these columns only.
    codes = [code] if code < 0 else ast.literal_eval(re.search(r"\{.*\}", found)[0])
    assert_same(prepare(frame.fillna(code), missing=codes), prepare(frame))


def test_a_negative_code_in_one_column():
    frame = ratings(100, 3)
    frame.loc[:9, "v1"] = -1
    note(prepare(frame), "-1 in 'v1'", "missing=")


@pytest.mark.parametrize("rho", [0.3, 0.8])
def test_the_floor_of_a_scale_is_no_code(rho):
    for n, p, level in [(40, 30, 0), (500, 20, 0), (500, 20, -1.5), (60, 300, -0.3)]:
        assert lacks(prepare((correlated(n, p, rho) + level).round().clip(0, 3)), "same rows")


@pytest.mark.parametrize("word", ["N/A", "NA", "missing"])
def test_a_level_that_means_missing(word):
    levels, codes = ["none", "mild", "severe", word], np.random.default_rng(0).integers(3, size=(200, 3))
    codes[:30, :2] = 3
    frame = pd.DataFrame({f"v{j}": pd.Categorical.from_codes(codes[:, j], levels, True) for j in range(3)})
    expected = prepare(pd.DataFrame(np.where(codes < 3, codes, np.nan)).add_prefix("v"), transform="latent")
    np.testing.assert_array_equal(prepare(frame, transform="latent").bounds, expected.bounds)


def test_a_minus_among_pluses_is_a_level():
    codes = np.random.default_rng(0).integers(3, size=(2, 50))
    frame = pd.DataFrame({k: pd.Categorical.from_codes(codes[k], ["-", "+", "++"], True) for k in range(2)})
    assert jggm.inspect(frame, transform="latent").missing == 0


def test_zeros_far_below_intensities():
    path = CASES / "fragpipe_zeros.tsv"
    with pytest.raises(InputError, match=r"not measured.*missing=\[0\]") as error:
        prepare(path, transpose=True, transform="log")
    assert "log1p" not in str(error.value)
    note(prepare(path, transpose=True, transform="log1p"), "missing=[0]")
    frame = pd.read_csv(path, sep="\t", index_col=0).filter(like="MaxLFQ").T
    data = prepare(path, transpose=True, transform="log", missing=[0])
    assert_same(data, prepare(np.log(frame.where(frame > 0))))


def test_zeros_among_counts_are_amounts():
    counts = np.exp(2 + 2 * noise(60, 6)).round()
    with pytest.raises(InputError, match="log1p"):
        prepare(counts, transform="log")
    assert lacks(prepare(counts, transform="log1p"), "not measured")


def test_blanks_among_counts():
    path = CASES / "counts_blank_zero.tsv"
    frame = pd.read_csv(path, sep="\t", index_col=0).T
    long = frame.rename_axis("id").reset_index().melt("id").dropna()
    shares = frame.div(frame.sum(axis=1), axis=0)
    for table, options, right in [
        (path, {"transpose": True, "transform": "clr"}, frame),
        (frame, {"transform": "log1p"}, frame),
        (long, {"long": ["id", "variable", "value"], "transform": "clr"}, frame),
        (shares, {"transform": "clr"}, shares),
    ]:
        note(prepare(table, **options), "55 gaps", "missing=False")
        data = prepare(table, missing=False, **options)
        assert_same(data, prepare(right.fillna(0), transform=options["transform"]))
        note(data, "Read 55 gaps as 0")
    add_input_arguments(parser := argparse.ArgumentParser())
    assert input_options(parser.parse_args(["f.csv", "--no-missing"]))["missing"] is False


def test_gaps_among_ratings_are_no_zeros():
    assert lacks(prepare(ratings(100, 6).mask(noise(100, 6, 3) > 1.5)), "may be zeros")


@pytest.mark.parametrize(
    "rename", [str, lambda name: name.replace("d__Bacteria;p__Phy", "OTU").replace(";g__Gen", "")]
)
def test_metadata_beside_taxa(rename):
    frame = pd.read_csv(CASES / "taxa_with_metadata.csv").rename(columns=rename)
    options = {"space": "site", "transform": "clr"}
    advice = advised(note(prepare(frame, **options), "'days-in-study'", "another kind"))
    found = jggm.inspect(frame, **options, **advice)
    assert found.shape == (30, 6)
    assert lacks(found, "another kind")


def test_response_times_beside_their_answers():
    options = {"subject": "PARTICIPANT_ID", "sequence": "SCHEDULED_TS", "missing": ["<no-response>"]}
    path = CASES / "diary_response_times.csv"
    advice = advised(note(prepare(path, **options), "response time"))
    assert prepare(path, **options, **advice).variables == ("CHEER", "TENSE", "TIRED", "LONELY")


def test_a_second_wave_is_of_the_same_kind():
    assert lacks(prepare(noise(50, 4).join(noise(50, 4, 1).add_suffix("_post"))), "another kind")


@pytest.mark.parametrize("name", ["D{}_rep{}", "rep{1}-D{0}", "{}.{}x"])
def test_replicates_that_only_their_names_show(name):
    subject = np.repeat(np.arange(60), 2)
    frame = noise(60, 12).iloc[subject].reset_index(drop=True) + 0.7 * noise(120, 12, 1)
    frame.insert(0, "sample", [name.format(s, k % 2) for k, s in enumerate(subject)])
    frame = frame.assign(donor=subject).sample(frac=1, random_state=0)
    note(prepare(frame.drop(columns="donor")), "names as alike", "subject=")
    turned = frame.drop(columns="donor").set_index("sample").T
    note(prepare(turned, transpose=True), "names as alike", "subject=")
    assert lacks(prepare(frame, subject="donor"), "subject=")
    unrelated = noise(120, 12).set_axis(frame["sample"])
    assert lacks(prepare(unrelated), "subject=")


@pytest.mark.parametrize("times", [2, 3, 4])
@pytest.mark.parametrize("shuffled", [False, True])
def test_replicates_without_labels(times, shuffled):
    frame = correlated(60, 12, 0.3).iloc[np.repeat(np.arange(60), times)].reset_index(drop=True)
    frame += 0.3 * noise(len(frame), 12, 1)
    note(prepare(frame.sample(frac=1, random_state=0) if shuffled else frame), "replicates", "subject=")


@pytest.mark.parametrize(("n", "p"), [(40, 3), (40, 12), (300, 5), (300, 12)])
def test_independent_rows_are_no_replicates(n, p):
    for seed in range(5):
        frames = correlated(n, p, 0.5, seed), ratings(n, p, 0.5, seed), (correlated(n, p, 0.5, seed) > 0) * 1
        assert all(lacks(prepare(frame), "closely resemble") for frame in frames)


def test_hidden_causes_are_not_advised_for_items():
    data = prepare(ratings(400, 20))
    note(data, "factor", "items of a scale")
    assert lacks(data, "hidden=")
    assert not any("hidden" in check.remedy for check in data.checks)
    note(prepare(correlated(400, 20)), "factor", "hidden=")
