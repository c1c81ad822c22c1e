import jax
import numpy as np
import pytest

from jggm._core.pairs import tournament
from jggm._core.pairs.schedule import round_robin


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("cells", "few"), [(2, 0), (2, 10**9), (40, 0)])
def test_each_round_sees_the_residuals_that_the_rounds_before_it_left(cells, few, monkeypatch):
    monkeypatch.setattr(tournament, "_FEW_PRODUCTS", few)
    schedule, rng = round_robin(33, (3, 11)), np.random.default_rng(0)
    root, residual = rng.normal(size=(2, cells, 33, 5))
    change = rng.normal(size=(33, cells, 2, 16)) * schedule.real[:, None, None]

    def play(change):
        key = jax.random.key(0)
        return tournament.play(
            key, schedule, root, residual, change, lambda *_: None, lambda seen, change, _: (change, seen)
        )

    left, seen = jax.jit(play)(change)
    expected = residual.copy()
    for ends, real, moved, found in zip(schedule.ends, schedule.real, change, seen, strict=True):
        ends = ends[:, real]
        partner = root[:, ends[::-1]]
        np.testing.assert_allclose(found[..., real], (expected[:, ends] * partner).sum(3), atol=1e-9)
        expected[:, ends] -= moved[..., real, None] * partner
    np.testing.assert_allclose(left, expected, atol=1e-9)
