"""The Sachs command from a new process."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import jggm
from benchmarks.data.studies import locate
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, table

TITLES = {"first": "First run", "repeat": "Repeat"}


def _timed(folder: str, flags: list[str]) -> Record:
    def clocks() -> np.ndarray:
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    environment = os.environ | {"PYTHONPATH": str(Path(jggm.__file__).parents[1]), "JGGM_CACHE": folder}
    command = [sys.executable, "-m", "jggm", "fit", str(locate("sachs.csv").absolute()), *flags]
    start = clocks()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    record = dict(zip(("wall", "cpu"), clocks() - start, strict=True))
    if done.returncode:
        raise RuntimeError(done.stderr)
    for text in re.findall("jggm: warning: (.*)", done.stderr):
        unsettled = re.search("not (yet )?(converged|settled)", text)
        warnings.warn(text, jggm.ConvergenceWarning if unsettled else UserWarning, stacklevel=1)
    return record


def _twice(key: Key, quick: bool) -> Record:
    flags = ["--transform", "log", "--out", "result", "--overwrite"]
    flags += ["--model", "paper", "--draws", "4", "--figures", "none"] if quick else ["--space", "condition"]
    with tempfile.TemporaryDirectory() as folder:
        return {run: _timed(folder, flags) for run in TITLES}


JOBS = each(_twice, "jggm", ["command"], 3, first=0, alone=True)
QUICK = ("command",)


def tables(runs: Runs) -> dict[str, Block]:
    columns: dict[str, Column] = {
        "Seconds": lambda runs: runs.span("wall", ".1f"),
        "CPU seconds": lambda runs: runs.span("cpu", ".1f"),
    }
    return {"startup": table("Run", [(title, runs.part(name)) for name, title in TITLES.items()], columns)}
