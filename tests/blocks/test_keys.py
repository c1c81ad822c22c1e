import jax
import numpy as np
import pytest
from scipy.special import expit

from jggm import blocks
from tests.blocks.helpers import assert_mean, jit


@pytest.mark.parametrize("generator", ["rbg", "unsafe_rbg"])
def test_keys_of_other_generators_give_the_right_draws(generator):
    x = np.random.default_rng(0).normal(size=(12, 2))
    stats = blocks.Stats(x, np.array(12.0), np.array(12.0), np.ones(2, bool), np.ones(2), np.ones(2))

    def draw(key):
        edge, _ = blocks.update_field(key, np.zeros((1, 1), bool), np.full((1, 1), 0.3), eta1=0.5)
        return edge[0, 0], blocks.draw_coefficients(key, stats, noise_sd=1.0, prior_sd=1.0)[0, 1]

    edge, coef = jit(lambda key: jax.lax.map(draw, jax.random.split(key, 2000)))(
        jax.random.key(0, impl=generator)
    )
    assert_mean(edge, expit(0.8))
    assert_mean(coef, x[:, 0] @ x[:, 1] / (x[:, 1] @ x[:, 1] + 1))
