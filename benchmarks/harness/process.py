"""Runs one job, in a process that was set up for it. Imports no NumPy, which must find that set-up done."""

import math
import os
import sys
import time
import warnings
from typing import Any

from benchmarks.harness.jobs import Job, Record

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def set_up(source: str, core: int | None, programs: str) -> None:
    """Take jggm from `source`. With no `core`, be a new user's process: all cores, and nothing compiled."""
    if "jggm" in sys.modules:
        raise RuntimeError("The main module imported jggm before its source was chosen.")
    sys.path.insert(0, source)
    for name in (*_THREADS, "JAX_COMPILATION_CACHE_DIR"):
        os.environ.pop(name, None)
    os.environ["JGGM_CACHE"] = "off" if core is None else programs
    if core is not None:
        os.environ.update(dict.fromkeys(_THREADS, "1"))
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [core])


def compute(job: Job, quick: bool) -> Record:
    """The job's record, with its warnings and whether all its fits settled, which no job can overrule."""
    from jggm import ConvergenceWarning

    started = time.time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = job.function(job.key, quick)
    # The first of each kind from each place: a peer's solver may warn thousands of times.
    first = {(each.category, each.filename, each.lineno): each for each in reversed(caught)}
    record["warnings"] = sorted(f"{each.category.__name__}: {each.message}" for each in first.values())
    if job.judged and not job.peer:
        record["settled"] = not any(issubclass(each.category, ConvergenceWarning) for each in caught)
    return _plain(record | {"started": int(started), "seconds": time.time() - started})


def peak_memory() -> float:
    """The most that this process has held, in GiB."""
    if sys.platform == "linux":  # There `getrusage` would count the parent's memory at the fork.
        with open("/proc/self/status") as lines:
            return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def _plain(value: Any) -> Any:
    """Strict JSON, with five significant digits."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    return value
