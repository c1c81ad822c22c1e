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
