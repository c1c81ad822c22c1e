"""Reading large files and treating their rows, before any sampling."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data.people import PEOPLE
from benchmarks.harness import process
from benchmarks.harness.jobs import FIRST_SEED, Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from jggm._data.prepare import prepare


def _samples(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)).round(5)).add_prefix("v")
    frame.assign(group=rng.integers(0, 10, rows)).to_csv(path, index=False)


def _series(path: Path, probes: int) -> None:
    values = np.random.default_rng(0).normal(8, 1, (probes, 100)).round(5)
    frame = pd.DataFrame(values, [f"{k}_at" for k in range(probes)]).add_prefix("GSM")
    table = frame.to_csv(sep="\t", index_label="ID_REF")
    path.write_text(f"!series_matrix_table_begin\n{table}!series_matrix_table_end\n")


def _diaries(path: Path, people: int) -> None:
    replace(PEOPLE["people"], people=people // 2).simulate(FIRST_SEED).table.to_csv(path, index=False)


# The title, the writer, its size, and the options
FILES: dict[str, tuple[str, Callable[[Path, int], None], int, dict[str, Any]]] = {
    "samples": ("1,000,000 rows of 10 variables in 10 groups", _samples, 1_000_000, {"space": "group"}),
    "series": ("GEO series: the 300 most variable of 54,000 probes", _series, 54_000, {"most_variable": 300}),
    "diaries": (
        "Diaries of 384 people: 96,000 rows of 18 variables",
        _diaries,
        384,
        PEOPLE["people"].options,
    ),
}


def _read(key: Key, quick: bool) -> Record:
    _, write, size, options = FILES[key.design]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        # In a process of its own, so that the peak is that of the reading
        with ProcessPoolExecutor(1, get_context("spawn")) as writer:
            writer.submit(write, path, size // 30 if quick else size).result()
        start = time.perf_counter()
        prepare(path, robust=True, **options)
        seconds = time.perf_counter() - start
        return {"read": seconds, "peak": process.peak_memory(), "megabytes": path.stat().st_size / 1e6}


JOBS = each(_read, "jggm", FILES, alone=True, judged=False)
QUICK = tuple(FILES)


def tables(runs: Runs) -> dict[str, Block]:
    columns: dict[str, Column] = {
        "MB": lambda runs: runs.mean("megabytes", ".0f"),
        "Seconds": lambda runs: runs.mean("read", ".1f"),
        "Memory, GiB": lambda runs: runs.mean("peak", ".1f"),
    }
    return {
        "reading": table("File", by_design(runs, {name: file[0] for name, file in FILES.items()}), columns)
    }
