"""The simulated designs are the paper's, and their samples follow the truth that comes with them."""

import numpy as np
import pandas as pd
import pytest

from jggm import InputError, simulate

DESIGNS = [
    (simulate.single_graph, {}, 100, 150),
    (simulate.parallel_graphs, {"region": 3}, 100, 150),
    (simulate.time_course, {"period": 10}, 50, 100),
    (simulate.space_time, {"region": 3, "period": 10}, 50, 100),
]


def shared(a, b):
    return int((a & b).sum()) // 2


@pytest.mark.parametrize(("design", "grid", "p", "n"), DESIGNS)
def test_defaults_are_the_papers(design, grid, p, n):
    sim = design()
    names = [f"x{i}" for i in range(1, p + 1)]
    assert list(sim.table.columns) == [*grid, *names]
    assert len(sim.table) == n * np.prod(list(grid.values()))
    for array in (sim.edges, sim.precision, sim.partial_corr):
        assert list(array.sizes.items()) == [*grid.items(), ("node", p), ("neighbor", p)]
        np.testing.assert_array_equal(array, np.swapaxes(array.values, -1, -2))
    np.testing.assert_array_equal(sim.edges.sum(["node", "neighbor"]) // 2, {100: 248, 50: 122}[p])
    values = sim.precision.values[sim.edges.values]
    assert 0.1 <= np.abs(values).min() < 0.11
    assert 0.39 < np.abs(values).max() <= 0.4
    assert 0.4 < (values > 0).mean() < 0.6
    off_diagonal = abs(sim.precision).where(sim.edges).sum("neighbor")
    np.testing.assert_allclose(np.diagonal(sim.precision, axis1=-2, axis2=-1), off_diagonal + 0.5)


@pytest.mark.parametrize("design", [row[0] for row in DESIGNS])
def test_a_seed_reproduces(design):
    pd.testing.assert_frame_equal(design(p=12, seed=3).table, design(p=12, seed=3).table)
    assert not design(p=12, seed=3).edges.equals(design(p=12, seed=4).edges)


@pytest.mark.parametrize(("change", "kept"), [(0, 248), (0.2, 198), (1, 0)])
def test_parallel_graphs_each_change_the_first(change, kept):
    edges = simulate.parallel_graphs(change=change).edges.values
    assert [shared(edges[0], other) for other in edges[1:]] == [kept, kept]


@pytest.mark.parametrize("equal", [True, False])
def test_shared_edges_have_equal_values_only_on_request(equal):
    sim = simulate.parallel_graphs(equal_values=equal)
    both = sim.edges.values[1] & sim.edges.values[2]
    assert set(sim.precision.values[1][both] == sim.precision.values[2][both]) == {equal}


def test_time_course_changes_from_each_period_to_the_next():
    edges = simulate.time_course().edges.values
    assert {shared(edges[t], edges[t + 1]) for t in range(9)} == {98}
    assert shared(edges[0], edges[9]) < 50


def test_space_time_perturbs_a_common_course():
    common = simulate.space_time(perturbation=0).edges.values
    assert (common == common[0]).all()
    assert {shared(common[0, t], common[0, t + 1]) for t in range(9)} == {73}
    perturbed = simulate.space_time(perturbation=0.5).edges.values
    assert {shared(common[cell], perturbed[cell]) for cell in np.ndindex(3, 10)} == {61}


def test_each_cell_follows_its_own_truth():
    n = np.array([[20_000, 0, 30_000], [25_000, 21_000, 22_000]])
    sim = simulate.space_time(regions=2, periods=3, p=5, n=n, density=0.4, perturbation=0.5)
    cells = sim.table.groupby(["region", "period"])
    assert list(cells.size()) == list(n[n > 0])
    for (region, period), rows in cells:
        estimate = np.linalg.inv(np.cov(rows.iloc[:, 2:].to_numpy().T))
        np.testing.assert_allclose(estimate, sim.precision.sel(region=region, period=period), atol=0.05)
        partial = 2 * np.eye(5) - estimate / np.sqrt(np.outer(np.diag(estimate), np.diag(estimate)))
        np.testing.assert_allclose(partial, sim.partial_corr.sel(region=region, period=period), atol=0.03)


def test_density_zero_is_pure_noise():
    assert not simulate.space_time(p=4, density=0).edges.any()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"p": 1}, "p must"),
        ({"p": 5.5}, "p must"),
        ({"regions": 0}, "regions must"),
        ({"periods": 0}, "periods must"),
        ({"density": 5}, "density must"),
        ({"change": -0.1}, "change must"),
        ({"perturbation": float("nan")}, "perturbation must"),
        ({"density": 0.9}, "Lower density"),
        ({"n": [1, 2]}, r"shape \(3, 10\)"),
        ({"n": -1}, "n must"),
        ({"n": 0}, "n must"),
        ({"n": 2.5}, "n must"),
        ({"seed": -1}, "seed must"),
    ],
)
def test_impossible_settings_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        simulate.space_time(**setting)
