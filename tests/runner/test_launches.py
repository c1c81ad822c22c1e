"""The count of a GPU's kernels, and the shaping that lowers it."""

import jax
import numpy as np

import jggm
from benchmarks.speed.launches import launches
from jggm._common.compat import enable_x64
from jggm._core import gibbs
from jggm._core.pairs.shaping import compiling_for
from tests.blocks.helpers import QUICK
from tests.core.problems import posterior_of, small_table

PROGRAM = """
%fused (a: f32[4]) -> f32[4] {
  ROOT %n = f32[4]{0} negate(%a)
}

%round (p: (s64[], f32[4])) -> (s64[], f32[4]) {
  %x = f32[4]{0} get-tuple-element(%p), index=1
  %s = ((f32[4]{0}), f32[4]{0}, u32[]) fusion-start(%x), kind=kCustom, calls=%fused
  %d = f32[4]{0} fusion-done(%s)
  %f = f32[4]{0} fusion(%d), kind=kLoop, calls=%fused
  ROOT %t = (s64[], f32[4]{0}) tuple(%i, %f)
}

%idle (p: f32[4]) -> f32[4] {
  ROOT %p = f32[4]{0} parameter(0)
}

%sweep (p: (s64[], f32[4])) -> (s64[], f32[4]) {
  %c = f32[4]{0} copy(%x)
  %w = (s64[], f32[4]{0}) while(%p), condition=%idle, body=%round, backend_config={"known_trip_count":{"n":"20"}}
  %a = f32[4]{0} conditional(%b, %c, %c), true_computation=%fused, false_computation=%idle
  ROOT %k = f32[4]{0} conditional(%i, %c, %c), branch_computations={%round, %fused}, control-predecessors={%c, %a}
}

ENTRY %main (p: f32[4]) -> f32[4] {
  %c = f32[4]{0} copy(%p)
  ROOT %w = (s64[], f32[4]{0}) while(%c), condition=%idle, body=%sweep
}
"""  # noqa: E501


def test_a_sweep_counts_each_trip_of_its_loops_and_the_cheapest_branches():
    assert launches(PROGRAM) == 1 + 20 * 2 + (1 + 0) + (1 + 1)


def test_a_sweep_shaped_for_a_gpu_has_fewer_loops_and_draws_the_same():
    def shaped(platform):
        def run(key):
            return gibbs.sweep(key, posterior, gibbs.init(key, posterior))

        with compiling_for(platform):
            lowered = jax.jit(run).lower(jax.random.key(0))
        return lowered.as_text(), lowered.compile(QUICK)(jax.random.key(0))

    with enable_x64(True):
        posterior = posterior_of(small_table(), jggm.Neighborhood(), jggm.MRF(-0.5, 0.6, 0.8))
        (cpu, expected), (gpu, found) = shaped("cpu"), shaped("gpu")
    assert "optimization_barrier" in cpu
    assert "optimization_barrier" not in gpu
    assert gpu.count("stablehlo.while") < cpu.count("stablehlo.while")
    assert 0 < np.mean(expected[0].edge) < 1
    jax.tree.map(lambda x, y: np.testing.assert_allclose(x, y, atol=1e-5), found, expected)
