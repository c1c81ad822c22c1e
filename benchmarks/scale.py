"""Time and peak memory of the default model at large p, and small jobs from cold, each in a new process."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.harness import ROOT, Key, Record, Run, listed, parse, table

# variables, graphs, chains, warm-up, draws
LARGE = {
    "target": (1000, 4, 1, 100, 200),
    "short": (1000, 4, 1, 8, 32),
    "graphs": (1000, 8, 1, 8, 32),
    "chains": (1000, 4, 4, 8, 32),
    "huge": (5000, 3, 4, 0, 4),
}
QUICK = {"target": (60, 2, 1, 5, 10)}


def measure(p: int, graphs: int, chains: int, warmup: int, draws: int) -> None:
    """Print the figures of one fit, for the parent process."""
    import jax
    import numpy as np

    import jggm
    from benchmarks.fits import timed_fit
    from jggm._runner.devices import make_mesh
    from jggm._runner.memory import estimate
    from jggm._runner.plan import Plan

    data = jggm.simulate.parallel_graphs(regions=graphs, p=p, n=300, density=4 / p).table
    square = np.random.default_rng(0).standard_normal((p, p))
    product = np.median(
        timeit.repeat(partial(np.matmul, square, square), number=1, repeat=20 if p <= 1000 else 3)
    )
    del square
    spans: list[tuple[float, float]] = []
    jax.monitoring.register_event_time_span_listener(
        lambda name, start, end, **_: spans.append((start, end)) if "/core/compile/" in name else None
    )
    _, seconds = timed_fit(data, space="region", chains=chains, warmup=warmup, draws=draws)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    plan = Plan(graphs, p, chains, 0, warmup, 1, np.arange(0))
    estimated = sum(estimate(plan, make_mesh(None, chains, graphs), min(p, 300), "float64", "pair", draws))
    memory = {"peak": peak / 2**30, "estimate": estimated / 2**30}
    print(json.dumps({"fit": seconds, "compile": _covered(spans), "product": product, **memory}))


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union: one function is traced within another, and threads overlap."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total, reached = total + max(0, end - max(start, reached)), max(reached, end)
    return total


def _python(*arguments: str, folder: Any = ROOT) -> str:
    """With no compilation cache, so that a start is cold."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    environment["JGGM_CACHE"] = "off"
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def _large(shape: tuple[int, ...]) -> Record:
    return {
        "shape": shape,
        **json.loads(_python("-c", f"from benchmarks.scale import measure; measure{shape}")),
    }


def _cold(*arguments: str) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        _python(*arguments, folder=folder)
        return {"wall": time.perf_counter() - start}


def _readme() -> Record:
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[
        0
    ]
    return _cold("-c", example)


def _command(file: str, flags: str) -> Record:
    from benchmarks.real_data import locate

    return _cold("-m", "jggm", "fit", str(locate(file).absolute()), *flags.split(), "--out", "result")


COLD: dict[str, tuple[str, Callable[[], Record]]] = {
    "readme": ("The README's example", _readme),
    "brainspan": (
        "`jggm fit` on BrainSpan, 16 × 13 cells, with figures",
        partial(_command, "brainspan_12genes.csv", "--space region --time period --transform log1p"),
    ),
}


def _tables(records: dict[Key, Record]) -> dict[str, str]:
    large = []
    for record in (record for key, record in records.items() if key.method == "jggm_large"):
        p, graphs, chains, warmup, draws = record["shape"]
        each = [
            (record["fit"] - less) / (graphs * chains * (warmup + draws)) for less in (0, record["compile"])
        ]
        costs = [f"{seconds * 1e3:,.0f} ms ({seconds / record['product']:.1f})" for seconds in each]
        large.append(
            [
                f"{p:,}",
                graphs,
                chains,
                warmup + draws,
                f"{record['compile']:.0f}",
                *costs,
                f"{record['peak']:.1f} ({record['estimate']:.1f})",
            ]
        )
    header = ["p", "Graphs", "Chains", "Sweeps", "Compilation, s", "Sweep of one graph (in products)"]
    cold = [
        [COLD[key.design][0], f"{r['wall']:.0f}"] for key, r in records.items() if key.method == "jggm_cold"
    ]
    return {
        "scale-large": table([*header, "Without compilation", "Peak, GiB (estimate)"], large),
        "scale-cold": table(["Job", "Seconds from cold"], cold),
    }


def main(quick: bool = False, **options: Any) -> None:
    run = Run("scale", quick, **options)
    jobs: dict[Key, Callable[[], Record]] = {
        Key("jggm_large", name, 0): partial(_large, shape)
        for name, shape in (QUICK if quick else LARGE).items()
    }
    jobs |= {
        Key("jggm_cold", name, 0): job for name, (_, job) in COLD.items() if name == "readme" or not quick
    }
    records = run.collect(jobs)
    run.publish({"runs": listed(records)}, _tables(records))


if __name__ == "__main__":
    main(**parse(__doc__))
