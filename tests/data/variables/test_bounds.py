"""The bounds of latent values, what they cannot be combined with, and the advice on ties."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import ndtr

import jggm
from jggm._data.checks.ties import tie_share
from jggm._data.prepare import prepare


def items(rows=400, cuts=(-0.5, 0.3, 1.0), seed=0):
    latent = np.random.default_rng(seed).normal(size=(rows, 4))
    return pd.DataFrame(np.searchsorted(cuts, latent + 0.5 * np.roll(latent, 1, 1)), columns=list("abcd"))


def test_bounds_with_a_covariate_are_those_of_an_ordered_probit():
    rng = np.random.default_rng(0)
    dose, noise = rng.choice([0.0, 1.0, 3.0], 2000), rng.normal(size=(2, 2000))
    answer = np.searchsorted([0.5, 1.5, 3], dose + noise[0])

    def ends(given):
        cuts = np.r_[-np.inf, given[1:], np.inf]
        return np.stack([cuts[answer], cuts[answer + 1]]) - given[0] * dose

    best = optimize.minimize(
        lambda given: -np.log(np.diff(ndtr(ends(given)), axis=0)).sum(),
        [1, 0.5, 1.5, 3],
        method="Nelder-Mead",
    )
    table = pd.DataFrame({"answer": answer, "amount": np.exp(dose + noise[1]), "dose": dose})
    bounds = prepare(table, covariates=["dose"], transform="latent").bounds[0]
    np.testing.assert_allclose(bounds[..., 0], ends(best.x), atol=0.04)
    assert np.median(abs(bounds[0, :, 1] - noise[1])) < 0.05


def test_each_cell_has_its_own_cuts_and_a_gap_has_none():
    table = pd.concat(
        [items().assign(g="even"), items(300, (1, 1.5, 2)).assign(g="floor")], ignore_index=True
    )
    table.loc[0, "b"], table.loc[table.g == "floor", "d"] = np.nan, 0
    data = prepare(table, space="g", transform="latent")
    for bounds, (_, cell) in zip(data.bounds, table.groupby("g"), strict=True):
        width = np.diff(ndtr(bounds[:, : len(cell), 0]), axis=0)[0]
        np.testing.assert_allclose(width, cell.a.map(cell.a.value_counts(normalize=True)), atol=1e-6)
    assert data.bounds[0, :, 0, 1].tolist() == [-np.inf, np.inf]
    assert not data.bounds[1, :, 300:].any()
    assert not data.bounds[1, ..., 3].any()


def test_booleans_and_ordered_categories_are_read_by_their_order(write):
    table = items().assign(a=lambda t: t.a // 2, b=lambda t: (t.b // 2).where(t.index > 0))
    labels = pd.Categorical.from_codes(table.c, ["never", "rarely", "often", "always"], ordered=True)
    plain = table.assign(a=table.a == 1, b=table.b.astype("boolean"))
    expected = prepare(table, transform="latent").bounds
    for source in (plain.assign(c=labels, colour=labels.as_unordered()), write(plain.to_csv(index=False))):
        np.testing.assert_array_equal(prepare(source, transform="latent").bounds, expected)


def test_repeated_subjects_count_for_less_than_under_ranks():
    table = items(100).loc[np.arange(500) // 5].rename_axis("who").reset_index()
    rank, latent = (prepare(table, subject="who", transform=name).power for name in ("rank", "latent"))
    assert 0.5 * rank < latent < rank < 0.3


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"sequence": True}, "sequence"),
        ({"robust": True}, "robust"),
        ({"hidden": "auto"}, "hidden"),
        ({"sample_weight": "d"}, "sample_weight"),
        ({"center": False}, "center"),
        ({"model": jggm.Neighborhood()}, "Neighborhood"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(options, name):
    with pytest.raises(jggm.InputError, match=f"{name}.* does not apply with transform='latent'"):
        jggm.fit(items(), transform="latent", **options)


def test_controls_tiny_cells_and_indicators_of_one_category_are_refused():
    with pytest.raises(jggm.InputError, match="negative_control does not apply"):
        jggm.negative_control(items(), transform="latent")
    with pytest.raises(jggm.InputError, match="too few for the cuts"):
        prepare(items(40).assign(g=np.arange(40) // 4), space="g", transform="latent")
    with pytest.raises(jggm.InputError, match="combination"):
        prepare(pd.get_dummies(items(), columns=["a"]), transform="latent")


def test_ties_are_counted_among_pairs_of_observed_values():
    x = np.array([[1, 1, 2, 1, np.nan], [1, 2, 3, 4, 5], [7] * 5, [np.nan] * 5]).T
    assert tie_share(x).tolist() == [0.5, 0, 1, 0]


def test_a_note_names_the_tied_columns_and_the_remedies():
    smooth = np.random.default_rng(1).normal(size=(2, 400))
    table = items()[["a"]].assign(zeros=smooth[0].clip(0), smooth=smooth[1].round(1))
    (note,) = (note for note in prepare(table).notes if "ties" in note)
    assert all(part in note for part in ("'a'", "'zeros'", "transform='latent'", "C(status)"))
    assert "smooth" not in note
    assert not any("ties" in note for note in prepare(table, transform="latent").notes)


def test_no_advice_leads_from_a_series_to_a_fit_without_it():
    (note,) = (note for note in prepare(items(), sequence=True).notes if "ties" in note)
    assert "latent" not in note
    with pytest.raises(jggm.InputError, match="Keep it, and use transform='rank'"):
        prepare(items(), sequence=True, transform="latent")
