"""Estimate a run's memory, so that one that cannot fit is refused before it starts."""

import contextlib
from pathlib import Path

import numpy as np
import psutil
from jax.sharding import Mesh

from jggm._core.neighborhood.cholesky import BATCH_ENTRIES
from jggm._errors import InputError
from jggm._runner.devices import cores, is_one_cpu
from jggm._runner.plan import CHUNK_DRAWS, Plan

_GIB = 2**30


def estimate(plan: Plan, mesh: Mesh, rows: int, dtype: str, sampler: str, draws: int) -> tuple[float, float]:
    """Bytes on the host, and on all devices together, beyond what the process holds already."""
    size, entries = np.dtype(dtype).itemsize, plan.cells * plan.pairs
    data = plan.cells * plan.nodes * rows * size
    draw = plan.cells * (4 * plan.nodes + 21 * len(plan.kept))
    chunk_snapshots = 2 * entries * plan.chunk_snapshots
    # A chain holds its state and three sums. A running one holds them twice, and the terms of a sweep.
    held = entries * (2 * size + 23) + 2 * chunk_snapshots
    working = held + entries * 7 * size + 6 * data + CHUNK_DRAWS * draw
    if sampler == "cholesky":
        working += 4 * size * max(BATCH_ENTRIES, 2 * entries)
    at_once = min(plan.chains, cores()) if is_one_cpu(mesh) else plan.chains
    device = plan.chains * held + at_once * working + mesh.size * (40 * plan.nodes**2 + 4 * data)
    kept = plan.chains * (2 * entries * plan.snapshots + draws * draw)
    # Putting the result together copies what was kept and the sums, in the room that the sweeps have left.
    room = at_once * working if mesh.devices.flat[0].platform == "cpu" else 0
    return kept + max(0, kept + (2 * plan.chains + 4) * 8 * entries - room) + _GIB / 2, device


def host_memory() -> float:
    """What the machine has free, within the limit of a container."""
    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return free


def check_memory(plan: Plan, mesh: Mesh, rows: int, dtype: str, sampler: str, draws: int) -> None:
    host, device = estimate(plan, mesh, rows, dtype, sampler, draws)
    local = mesh.local_devices
    if local[0].platform == "cpu":
        needs = [("this machine", host + device * len(local) / mesh.size, host_memory())]
    else:
        limit = (local[0].memory_stats() or {}).get("bytes_limit", np.inf)
        needs = [("this machine", host, host_memory()), ("each device", device / mesh.size, limit)]
    for where, need, free in needs:
        if need > free:
            remedies = [
                "fewer variables, cells or chains",
                *(["dtype='float32'"] if dtype == "float64" else []),
            ]
            remedies += (
                ["fewer edges in keep_edges, or fewer draws with a larger thin"] if len(plan.kept) else []
            )
            raise InputError(
                f"{plan.chains} chains of {plan.cells} cells with {plan.nodes} variables need about "
                f"{need / _GIB:.1f} GiB on {where}, which has {free / _GIB:.1f} GiB free. "
                f"Use {'; '.join(remedies)}; or more devices."
            )
