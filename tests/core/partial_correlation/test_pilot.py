import jax
import numpy as np

from jggm._core.partial_correlation import pilot
from tests.blocks.helpers import jit


def test_numpy_and_jax_find_the_same_deviations_given_the_others(monkeypatch, x64):
    monkeypatch.setattr(pilot, "_BATCH_ENTRIES", 100)
    precision = np.eye(7) + 0.45 * (np.eye(7, k=1) + np.eye(7, k=-1))
    root = np.random.default_rng(0).multivariate_normal(np.zeros(7), np.linalg.inv(precision), (2, 4000))
    active = np.ones((2, 7), bool)
    root[1, :, 0], active[1, 0] = 0, False
    arguments = (root, np.full(2, 4000.0), active)
    found = pilot.residual_scale(*arguments)
    assert isinstance(found, np.ndarray)
    np.testing.assert_allclose(found[0], 1, atol=0.05)
    np.testing.assert_allclose(jax.device_get(jit(pilot.residual_scale)(*arguments)), found, rtol=1e-10)
