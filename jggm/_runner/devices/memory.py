"""Estimate a run's memory, so that one that cannot fit is refused before it starts."""

from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh

from jggm._common.errors import InputError
from jggm._common.memory import device_memory, host_memory
from jggm._core.neighborhood.cholesky import BATCH_ENTRIES
from jggm._runner.devices.mesh import cores, is_one_cpu, meshes
from jggm._runner.devices.suited import prefers_cpu
from jggm._runner.history import SNAPSHOT_EDGES
from jggm._runner.plan import CHUNK_DRAWS, Plan, sum_dtype

_GIB = 2**30
# What a joint draw is taken to hold. Denser graphs can take more, up to SNAPSHOT_EDGES in all.
_EDGES_A_NODE = 10
# A shortlist saves little among fewer variables.
_FEW_NODES = 200


def estimate(
    plan: Plan, mesh: Mesh, rows: int, dtype: str, sampler: str, draws: int, samples: int = 0
) -> tuple[float, float]:
    """Bytes on the host, and on all devices together, beyond what the process holds already.

    Args:
        samples: The rows of latent values in a cell, if the variables are cuts of those.
    """
    size, entries = np.dtype(dtype).itemsize, plan.cells * plan.lanes
    data = plan.cells * plan.nodes * (rows if plan.rounds is None else plan.rounds + 1) * size
    # The tables of all pairs, or each variable's partners: in double precision, on the host, and on a device
    fixed = 30 * plan.nodes**2 if plan.rounds is None else data * plan.rounds * (2 + 16 / size)
    draw = plan.cells * (4 * plan.nodes + 21 * len(plan.kept))
    sums = sum_dtype(entries, dtype).itemsize
    # A chain holds its state and three sums. A running one adds the terms of a sweep, and its snapshots.
    held = entries * (2 * size + 1 + 3 * sums) + data
    working = entries * (7 * size + 4 * plan.chunk_snapshots) + 6 * data + CHUNK_DRAWS * draw
    if sampler == "cholesky":
        working += 4 * size * max(BATCH_ENTRIES, 2 * entries)
    # Latent values have single precision. Each chain has its own, and all share their two bounds.
    latent = 4 * plan.cells * plan.nodes * samples
    held, working = held + latent, working + 2 * latent
    at_once = min(plan.chains, cores()) if is_one_cpu(mesh) else plan.chains
    device = plan.chains * held + at_once * working + mesh.size * (fixed + 4 * data + 2 * latent)
    snapshots = plan.chains * min(plan.snapshots, draws * (plan.thin or 1))
    edges = min(entries, _EDGES_A_NODE * plan.cells * plan.nodes)
    kept = 6 * min(SNAPSHOT_EDGES, snapshots * edges) + plan.chains * draws * draw
    # Putting the result together copies what was kept and the sums, in the room that the sweeps have left.
    on_cpu = mesh.devices.flat[0].platform == "cpu"
    room = at_once * working if on_cpu else 0
    # The result keeps the chains on the host.
    fetched = 0 if is_one_cpu(mesh) else plan.chains * held
    host = kept + max(0, kept + fetched + ((plan.chains + 2) * sums + 3 * 8) * entries - room)
    # The bounds are copied as they are laid out.
    return host + 4 * latent + _GIB / 2, device


def choose_mesh(
    devices: Any, plan: Plan, rows: int, dtype: str, sampler: str, draws: int, samples: int = 0
) -> Mesh:
    """The fastest layout that `devices` allows and that has room for the run."""
    layouts = meshes(devices, plan.chains, plan.cells)
    if prefers_cpu(devices, layouts[0], plan):
        layouts = meshes("cpu", plan.chains, plan.cells)
    for mesh in layouts:
        host, device = estimate(plan, mesh, rows, dtype, sampler, draws, samples)
        local = mesh.local_devices
        if local[0].platform == "cpu":
            need = [host + device * len(local) / mesh.size, 0]
            free = [host_memory(), 0]
        else:
            need, free = [host, device / mesh.size], [host_memory(), min(map(device_memory, local))]
        if jax.process_count() > 1:  # All must come to the same choice.
            free = multihost_utils.process_allgather(np.array(free, np.float32)).min(0)
        if need[0] <= free[0] and need[1] <= free[1]:
            return mesh
    on_device = bool(need[0] <= free[0])
    remedies = ["fewer variables, groups or chains"]
    if plan.rounds is not None:
        remedies.append("fewer partners for the variable that has most")
    elif plan.nodes > _FEW_NODES:
        remedies.append("a shortlist, such as partners=24")
    if dtype == "float64":
        remedies.append("dtype='float32'")
    if samples:
        remedies.append("fewer rows, or transform='rank'")
    if len(plan.kept):
        remedies.append("fewer edges in keep_edges, or fewer draws with a larger thin")
    if on_device:
        remedies.append("more devices, or devices='cpu'")
    where = "each device" if on_device else "this machine"
    raise InputError(
        f"{plan.chains} chains of {plan.cells} groups with {plan.nodes} variables need about "
        f"{need[on_device] / _GIB:.1f} GiB on {where}, which has {free[on_device] / _GIB:.1f} GiB free. "
        f"Use {'; '.join(remedies)}."
    )
