import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

from jggm._core.hyper import constrain, init_walker
from jggm._core.partial_correlation.handover import hand_over
from jggm._core.state import State


@pytest.mark.parametrize("agree", [True, False])
def test_only_values_that_the_cells_agree_on_become_shared(agree):
    rng, scales = np.random.default_rng(0), dict.fromkeys(("slab", "shared_slab"), dist.LogNormal())
    signs = rng.choice([-1, 1], (10, 1 if agree else 3, 1, 8))
    edge = rng.random((10, 3, 1, 8)) < 0.7
    coef = edge * (0.25 * signs + rng.normal(0, 0.04, edge.shape))
    start = {"slab": 0.25, "shared_slab": 0.02}
    walker, shared = init_walker(scales, start, 1), jnp.full((10, 1, 8), 0.02)
    state = hand_over(scales, State(jnp.int8(edge), jnp.array(coef), shared, None, None, None, walker, None))
    found = {name: float(x) for name, x in constrain(scales, state.slab.position)[0].items()}
    assert found == pytest.approx({"slab": 0.04, "shared_slab": 0.25} if agree else start, rel=0.15)
    assert (abs(coef - state.shared[:, :, None])[edge].mean() < 0.05) == agree
