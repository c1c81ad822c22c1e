"""How much memory this process may still take, on the host and on a device."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

# For each version of Linux's control groups: its folder, the files of the limit and of the use, and the
# prefix of the statistics that include the groups below.
_VERSION_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("sys/fs/cgroup", "memory.max", "memory.current", "")


def host_memory(root: Path = Path("/")) -> float:
    """What the machine has free, within the limits of a container or of a job under Slurm."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_groups(root)]))


def _room_in_groups(root: Path) -> Iterator[int]:
    """A limit on any group above the process's own binds it too. Slurm sets one on the whole job."""
    own = {_VERSION_1: "/", _VERSION_2: "/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own[_VERSION_1 if controllers else _VERSION_2] = path
    for (mount, limit, use, prefix), path in own.items():
        group = PurePosixPath(path.lstrip("/"))
        for folder in (root / mount / above for above in (group, *group.parents)):
            with suppress(OSError, ValueError):  # No such group here, or no limit on it
                yield int((folder / limit).read_text()) - _held(folder, use, prefix)


def _held(folder: Path, use: str, prefix: str) -> int:
    """What a group uses, less the cached files that it would give up."""
    try:
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
        return int((folder / use).read_text()) - cached
    except (OSError, ValueError):
        return psutil.Process().memory_info().rss


def device_memory(device: Any) -> float:
    """What JAX may take of an accelerator, less what it holds there already."""
    counts = device.memory_stats() or {}
    return counts.get("bytes_limit", math.inf) - counts.get("bytes_in_use", 0)
