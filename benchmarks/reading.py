"""CPU time and peak memory to read and prepare large files. Run with `python -m benchmarks.reading`."""

import multiprocessing
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jggm._data.prepare import prepare


def write_samples(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)).round(5)).add_prefix("v")
    frame.assign(group=rng.integers(0, 10, rows)).to_csv(path, index=False)


def write_series(path: Path, probes: int) -> None:
    values = np.random.default_rng(0).normal(8, 1, (probes, 100)).round(5)
    frame = pd.DataFrame(values, [f"{k}_at" for k in range(probes)]).add_prefix("GSM")
    table = frame.to_csv(sep="\t", index_label="ID_REF")
    path.write_text(f"!series_matrix_table_begin\n{table}!series_matrix_table_end\n")


def measure(path: Path, options: dict[str, Any]) -> tuple[float, float]:
    """The median of three times in seconds, and the peak in GB as Linux counts it."""
    times = []
    for _ in range(3):
        start = time.process_time()
        prepare(path, **options)
        times.append(time.process_time() - start)
    return statistics.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    cases: list[tuple[str, Any, int, dict[str, Any]]] = [
        ("rows", write_samples, 100_000, {"space": "group"}),
        ("rows", write_samples, 1_000_000, {"space": "group"}),
        ("probes", write_series, 54_000, {"most_variable": 300}),
    ]
    # Each step has a process of its own, so that the peak is that of the reading.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for unit, write, size, options in cases:
            fresh.submit(write, path, size).result()
            seconds, peak = fresh.submit(measure, path, options).result()
            print(
                f"| {size:,} {unit}, {path.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s | {peak:.1f} GB |"
            )


if __name__ == "__main__":
    main()
