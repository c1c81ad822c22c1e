import numpy as np
import pytest

import jggm
from jggm._core.field.density import GridOdds, Ordering
from jggm._spec.structure import Labels

pytestmark = pytest.mark.usefixtures("x64")


def test_the_prior_is_a_density_on_the_scale_of_the_grid():
    value = -np.geomspace(30, 1e-9, 20_000)
    density = np.exp(GridOdds(208.0).log_prob(value))
    assert np.trapezoid(density, value) == pytest.approx(1, abs=1e-4)
    assert np.trapezoid(density * (208 * value > -8), value) > 0.98


def test_the_couplings_prior_is_a_density_mostly_on_the_upper_half():
    value = np.linspace(1e-9, 0.3, 10_001)
    density = np.exp(Ordering(0.3).log_prob(value))
    assert np.trapezoid(density, value) == pytest.approx(1, abs=1e-4)
    assert np.trapezoid(density * (value > 0.15), value) == pytest.approx(13 / 14, abs=1e-3)


@pytest.mark.parametrize(
    ("prior", "grid", "large"),
    [
        (jggm.MRF(), (16, 13), True),
        (jggm.MRF(), (3, 10), False),
        (jggm.MRF(eta_space=0), (16, 13), False),
    ],
)
def test_only_large_coupled_grids_take_it(prior, grid, large):
    labels = Labels(range(grid[0]), range(grid[1]), range(3), None)
    bound = prior._bind(labels, np.ones(grid, bool), float, np.full(grid, 100.0))
    assert isinstance(bound.hypers["eta1"], GridOdds) == large


@pytest.mark.parametrize(
    ("grid", "df", "neighbours"), [((1, 1), 40, 40), ((16, 13), 0.5, 104), ((2, 1), 900, 500)]
)
def test_few_rows_bound_the_density(grid, df, neighbours):
    labels = Labels(range(grid[0]), range(grid[1]), range(1000), None)
    odds = jggm.MRF()._bind(labels, np.ones(grid, bool), float, np.full(grid, float(df))).hypers["eta1"]
    assert 1000 / (1 + np.exp(-odds.support.upper_bound * np.prod(grid))) == pytest.approx(neighbours)
