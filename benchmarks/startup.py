"""The Sachs command from a new process: its first and a repeated run, taking turns with the first release."""

import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import versions
from benchmarks.harness import Key, Record, Run, listed, parse, table
from benchmarks.real_data import locate

TURNS = 3
TITLES = {"released": "The first release", "first": "First run", "repeat": "Repeat"}


def _timed(folder: Path, version: str, flags: list[str]) -> Record:
    environment = versions.environment(folder, version, str(folder / "programs"))
    command = [sys.executable, "-m", "jggm", "fit", str(locate("sachs.csv").absolute()), *flags]

    def clocks() -> np.ndarray:
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    start = clocks()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return dict(zip(("wall", "cpu"), clocks() - start, strict=True))


def _turn(quick: bool) -> Record:
    flags = ["--transform", "log", "--out", "result", "--overwrite"]
    flags += ["--model", "paper", "--draws", "10", "--figures", "none"] if quick else ["--space", "condition"]
    with versions.installed() as folder:
        return {run: _timed(folder, "released" if run == "released" else "current", flags) for run in TITLES}


def _table(turns: list[Record]) -> str:
    rows = []
    for run, title in TITLES.items():
        wall, cpu = (np.median([turn[run][clock] for turn in turns]) for clock in ("wall", "cpu"))
        shares = [turn[run]["wall"] / turn["released"]["wall"] for turn in turns]
        share = f"{np.median(shares):.2f} ({min(shares):.2f} to {max(shares):.2f})"
        rows.append([title, f"{wall:.1f}", "1" if run == "released" else share, f"{cpu:.1f}"])
    return table(["Run", "Seconds", "Share of the release's (range)", "CPU seconds"], rows)


def main(quick: bool = False, **options: Any) -> None:
    run = Run("startup", quick, **options)
    turns = range(1 if quick else run.repeats or TURNS)
    records = run.collect({Key("jggm", "sachs", turn): partial(_turn, quick) for turn in turns})
    run.publish({"runs": listed(records)}, {"startup": _table(list(records.values()))} if records else {})


if __name__ == "__main__":
    main(**parse(__doc__))
