"""Whether a run should stay on the CPU although JAX has an accelerator."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jggm._common.compat import enable_x64
from jggm._common.errors import warn
from jggm._runner.plan import Plan

# With fewer pairs × cells, launching a sweep's kernels should take longer than a CPU's whole sweep.
FEW_ENTRIES = 100_000


def prefers_cpu(asked: Any, mesh: Mesh, plan: Plan) -> bool:
    """`mesh` is what the user's `devices`, which are `asked`, would give."""
    device = mesh.local_devices[0]
    if device.platform == "cpu" or jax.process_count() > 1 or not _has_cpu():
        return False
    unasked = asked is None and jax.config.values["jax_default_device"] is None
    if unasked and plan.cells * plan.pairs < FEW_ENTRIES:
        return True
    if lack := obstacle(device):
        warn(f"The {device.platform} back end cannot run jggm, so the CPU does: {lack}", RuntimeWarning)
    return bool(lack)


def _has_cpu() -> bool:
    """JAX_PLATFORMS can leave it out."""
    try:
        return bool(jax.devices("cpu"))
    except RuntimeError:
        return False


@cache
def obstacle(device: Any) -> str | None:
    """What goes wrong with the types and the linear algebra that a sweep needs."""

    def probe(x: jax.Array, bits: jax.Array) -> tuple[jax.Array, ...]:
        return jnp.linalg.eigh(x)[0], jnp.linalg.cholesky(x), bits * bits >> 32

    try:
        with enable_x64(True):
            given = jax.device_put((np.diag([1 + 2.0**-40, 2]), np.uint64(2**20)), device)
            values, _, bits = map(np.asarray, jax.jit(probe)(*given))
    except Exception as error:  # Each plug-in has errors of its own.
        return str(error).partition("\n")[0] or type(error).__name__
    return None if values[0] > 1 and bits == 2**8 else "it has no 64-bit arithmetic."
