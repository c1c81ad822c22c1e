"""The field's normaliser and its block updates, against enumeration."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import jggm
from jggm._core.field.normalizer import log_normalizer
from jggm._core.field.prior import field_at
from jggm._core.field.updates import draw_field_random, update_field
from tests.core.checks import assert_agrees, field_statistics, normalised, patterns
from tests.core.problems import graph_prior_of

COPIES = 12_000
ETAS = {"eta1": 0.0, "eta_space": 0.9, "eta_time": 0.7}
TIMES = [0.0, 1.0, 4.0]
EVERY_CELL = np.ones((4, 3), bool)
PLACES = np.array([0.0, 1.0, 3.0, 7.0])
DISTANCE = abs(PLACES[:, None] - PLACES)
PATH = np.eye(4, k=1) + np.eye(4, k=-1)

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(("regions", "periods"), [(1, 1), (1, 6), (16, 1), (4, 4)])
@pytest.mark.parametrize("quick", [False, True])
def test_normalizer_matches_enumeration(regions, periods, quick):
    every, uneven = patterns(regions, periods), np.linspace(0.2, 3, periods - 1)
    normalizer = jax.jit(log_normalizer, static_argnums=(3, 4, 5))
    for gaps in (None, uneven):
        statistics = field_statistics(every, time=gaps)
        for eta1, space, time in [(-0.5, 0.6, 0.4), (1.2, -0.7, -1.5), (-30.0, 40.0, 25.0)]:
            found = normalizer(eta1, space, time if gaps is None else time * gaps, regions, periods, quick)
            assert float(found) == pytest.approx(
                logsumexp(statistics @ [eta1, space, time]), rel=1e-10, abs=1e-10
            )


@jax.jit
def run_copies(coupling, evidence):
    """Independent copies of one edge, which all start absent everywhere."""
    evidence = evidence[..., None].repeat(COPIES, -1)

    def step(carry, key):
        return update_field(draw_field_random(key, coupling, (), COPIES), carry[0], evidence, coupling), None

    start = (np.zeros(evidence.shape, bool), 0 * evidence)
    return jax.lax.scan(step, start, jax.random.split(jax.random.key(0), 30))[0]


def check_updates(prior, etas, evidence, *, times=None, **structure):
    """Compare each cell's probability and the agreement between cells. Gives the exact distribution."""
    member = structure.get("member", np.ones(evidence.shape, bool))
    coupling = field_at(graph_prior_of(prior, member, times), etas, float).coupling
    edge, prob = (np.moveaxis(np.asarray(x), -1, 0) for x in run_copies(coupling, evidence))

    every = patterns(*evidence.shape)
    every = every[~every[:, ~member].any(1)]
    statistics = field_statistics(every, **structure)
    exact = normalised(
        statistics[:, 1:] @ [etas["eta_space"], etas["eta_time"]] + (every * evidence).sum((1, 2))
    )
    marginal = np.tensordot(exact, every, 1)
    assert_agrees(edge, marginal, resolution=0.025, name="edge")
    assert_agrees(prob[:, member], marginal[member], resolution=0.025, name="prob")
    assert_agrees(field_statistics(edge, **structure), exact @ statistics, resolution=0.3, name="statistics")
    return exact, statistics[:, 0]


@pytest.mark.parametrize("pinned", [0.0, 40.0, -40.0])
def test_an_edge_crosses_between_the_modes_of_16_strongly_coupled_regions(pinned):
    evidence = np.random.default_rng(0).normal(0, 0.6, (16, 1))
    evidence += -0.04 - evidence.mean()
    if pinned:  # One region is certain, and the others' evidence offsets its pull.
        evidence[1:] += -0.04 - evidence[1:].mean() - 0.5 * np.sign(pinned)
        evidence[0] = pinned
    exact, count = check_updates(jggm.MRF(), ETAS | {"eta_space": 0.5}, evidence)
    assert exact[count <= 2].sum() > 0.25
    assert exact[count >= 14].sum() > 0.25


@pytest.mark.parametrize(
    ("options", "structure"),
    [
        ({}, {}),
        ({"adjacency": [(0, 1), (2, 1), (2, 3)]}, {"space": PATH}),
        ({"adjacency": {(0, 3): 2.0, (1, 2): 0.5}}, {"space": np.fliplr(np.diag([2, 0.5, 0.5, 2]))}),
        ({"adjacency": pd.DataFrame(PATH).iloc[[2, 0, 3, 1], [1, 0, 2, 3]]}, {"space": PATH}),
        ({"subgroups": {0: "x", 1: "y", 2: "x", 3: "x"}}, {"space": np.outer([1, 0, 1, 1], [1, 0, 1, 1])}),
        ({"distance": DISTANCE}, {"space": np.exp(-DISTANCE / 3.5)}),
        (
            {"distance": DISTANCE, "distance_scale": 2, "adjacency": PATH},
            {"space": PATH * np.exp(-DISTANCE / 2)},
        ),
        ({"gap_weight": "inverse"}, {"time": [2, 2 / 3]}),
        ({"gap_weight": lambda gap: np.exp(1 - gap)}, {"time": np.exp([0, -2])}),
        ({}, {"member": np.array([[1, 0, 1], [1, 1, 1], [0, 1, 1], [1, 1, 0]], bool)}),
    ],
    ids=[
        "plain",
        "pairs",
        "weights",
        "table",
        "subgroups",
        "distance",
        "product",
        "gaps",
        "decay",
        "outside",
    ],
)
def test_updates_match_enumeration(options, structure):
    evidence = np.random.default_rng(1).normal(0, 1.3, (4, 3))
    evidence[1, 1], evidence[3, 0] = 6.0, -5.0
    check_updates(jggm.MRF(**options), ETAS, evidence, times=TIMES, **structure)


def test_couplings_may_be_negative():
    evidence = np.random.default_rng(2).normal(0, 1.3, (4, 3))
    check_updates(jggm.MRF(), ETAS | {"eta_space": -0.6, "eta_time": -1.1}, evidence)


def test_one_strongly_coupled_time_course():
    check_updates(jggm.MRF(), ETAS | {"eta_time": 5.0}, np.array([[3.0, -1, 0.5, -4, -2, 1, 60, -3, -2]]))


@pytest.mark.parametrize(
    ("prior", "normalizer"),
    [
        (jggm.MRF(), "exact"),
        (jggm.MRF(gap_weight="inverse", known_edges={(0, 1): 1.0}), "exact"),
        (jggm.MRF(adjacency=PATH), "composite"),
        (jggm.MRF(distance=DISTANCE), "composite"),
        (jggm.MRF.paper(), "pseudo"),
    ],
)
def test_the_normalizer_is_exact_only_where_regions_are_exchangeable(prior, normalizer):
    assert graph_prior_of(prior, EVERY_CELL, TIMES).normalizer == normalizer


@pytest.mark.parametrize(
    ("prior", "grid", "neighbours"),
    [
        (jggm.MRF(), (4, 3), 5),
        (jggm.MRF(), (1, 2), 1),
        (jggm.MRF(adjacency=PATH), (4, 3), 3.5),
        (jggm.MRF(adjacency=1000 * PATH), (4, 3), 3.5),
        (jggm.MRF(eta_space=0), (4, 3), 2),
    ],
)
def test_default_couplings_are_bounded_by_the_neighbours_that_pull(prior, grid, neighbours):
    bound = graph_prior_of(prior, np.ones(grid, bool)).hypers["eta_time"].high
    assert bound * neighbours == pytest.approx(5)
